! A body that cools by convection and radiation. The inputs are its first temperature, that of the air, the
! rate of convection and the emissivity. The outputs are its temperature after each of m minutes.
function cooling(k, x, m, y, data) result(status) bind(C, name="cooling")
    use, intrinsic :: iso_c_binding, only: c_double, c_int, c_ptr
    implicit none
    integer(c_int), value :: k, m
    real(c_double), intent(in) :: x(k)
    real(c_double), intent(out) :: y(m)
    type(c_ptr), value :: data
    integer(c_int) :: status
    integer :: minute, second
    real(c_double) :: temperature

    status = 1
    if (k /= 4) return
    temperature = x(1)
    do minute = 1, m
        do second = 1, 60
            temperature = temperature - x(3) * (temperature - x(2)) - 5d-12 * x(4) * (temperature**4 - x(2)**4)
        end do
        y(minute) = temperature
    end do
    status = 0
end function cooling
