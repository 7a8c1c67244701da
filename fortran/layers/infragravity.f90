!> The speed of a gravity wave on water of uniform depth.
module hpcdisp_infragravity
   use hpcdisp_constants, only: dp, pi
   implicit none (type, external)
   private

   public :: infragravity_speed

contains

   !> Return the phase velocity in km/s for which omega**2 = g k tanh(k H). H is in km, and g in m/s**2.
   elemental real(dp) function infragravity_speed(period, depth, gravity) result(c)
      real(dp), intent(in) :: period, depth, gravity
      real(dp) :: deep, kh, t
      integer :: i

      deep = (2*pi/period)**2*depth/(1.0e-3_dp*gravity)
      ! Eckart's approximation is within 5 %, from which Newton's method needs four steps.
      kh = deep/sqrt(tanh(deep))
      do i = 1, 4
         t = tanh(kh)
         kh = kh - (kh*t - deep)/(t + kh*(1 - t**2))
      end do
      c = 2*pi/period*depth/kh
   end function infragravity_speed

end module hpcdisp_infragravity
