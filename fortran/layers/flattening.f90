!> The Earth-flattening transformation of Computer Programs in Seismology (Herrmann 2013), and its derivatives.
module hpcdisp_flattening
   use hpcdisp_constants, only: dp, love, by_thickness, by_vp, by_vs, by_rho
   use hpcdisp_layered_model, only: model_t
   implicit none (type, external)
   private

   !> The radius that CPS takes in its isotropic programs, in km.
   real(dp), parameter :: radius = 6370
   !> The half-space is scaled as a layer of this thickness, as in CPS.
   real(dp), parameter :: half_space_thickness = 1

   public :: flatten, curvature_term, unflatten_kernels

contains

   pure real(dp) function density_exponent(wave)
      integer, intent(in) :: wave

      density_exponent = merge(-5.0_dp, -2.275_dp, wave == love)
   end function density_exponent

   !> Return the radius of each layer's top, and last that of the half-space's nominal foot.
   pure function radii(model) result(r)
      type(model_t), intent(in) :: model
      real(dp) :: r(size(model%vs) + 1)
      integer :: j, n

      n = size(model%vs)
      r(1) = radius
      do j = 1, n - 1
         r(j + 1) = r(j) - model%thickness(j)
      end do
      r(n + 1) = r(n) - half_space_thickness
   end function radii

   pure function flatten(model, wave) result(flat)
      type(model_t), intent(in) :: model
      integer, intent(in) :: wave
      type(model_t) :: flat
      real(dp) :: r(size(model%vs) + 1), f
      integer :: j

      r = radii(model)
      flat = model
      do j = 1, size(model%vs)
         f = 2*radius/(r(j) + r(j + 1))
         ! This is a ln(r0/r1), in a form that keeps its digits for a thin layer.
         flat%thickness(j) = 2*radius*atanh(model%thickness(j)/(r(j) + r(j + 1)))
         flat%vp(j) = model%vp(j)*f
         flat%vs(j) = model%vs(j)*f
         flat%rho(j) = model%rho(j)*f**density_exponent(wave)
      end do
   end function flatten

   !> Return (n c / (2 a omega))**2. The sphere's phase velocity is the flat one over sqrt(1 + this), and its group
   !> velocity the flat one times that.
   elemental real(dp) function curvature_term(wave, omega, c)
      integer, intent(in) :: wave
      real(dp), intent(in) :: omega, c

      curvature_term = (merge(3, 1, wave == love)*c/(2*radius*omega))**2
   end function curvature_term

   !> Turn kernels(layer, period, parameter) for the flattened model into those for the original model.
   pure subroutine unflatten_kernels(model, flat, wave, kernels)
      type(model_t), intent(in) :: model, flat
      integer, intent(in) :: wave
      real(dp), intent(inout) :: kernels(:, :, :)
      real(dp) :: r(size(model%vs) + 1), f(size(model%vs)), density(size(model%vs))
      real(dp) :: stretch(size(model%vs) + 1), slope(size(model%vs))
      real(dp) :: by_log_f, by_top, by_foot, deeper
      integer :: i, j, n

      n = size(model%vs)
      r = radii(model)
      f = 2*radius/(r(:n) + r(2:))
      density = flat%rho/model%rho
      stretch = radius/r
      slope = f/(2*radius)
      do i = 1, size(kernels, 2)
         ! A thicker layer lowers its own foot, and both faces of every layer below it.
         deeper = 0
         do j = n, 1, -1
            by_log_f = flat%vp(j)*kernels(j, i, by_vp) + flat%vs(j)*kernels(j, i, by_vs) &
                       + density_exponent(wave)*flat%rho(j)*kernels(j, i, by_rho)
            by_top = -by_log_f*slope(j) + kernels(j, i, by_thickness)*stretch(j)
            by_foot = -by_log_f*slope(j) - kernels(j, i, by_thickness)*stretch(j + 1)
            if (j < n) kernels(j, i, by_thickness) = -(by_foot + deeper)
            deeper = deeper + by_top + by_foot
         end do
         kernels(:, i, by_vp) = kernels(:, i, by_vp)*f
         kernels(:, i, by_vs) = kernels(:, i, by_vs)*f
         kernels(:, i, by_rho) = kernels(:, i, by_rho)*density
      end do
   end subroutine unflatten_kernels

end module hpcdisp_flattening
