!> The Earth-flattening transformation of Computer Programs in Seismology (Herrmann 2013), and its derivatives.
module hpcdisp_flattening
   use hpcdisp_constants, only: dp, love
   use hpcdisp_layered_model, only: model_t, by_thickness, by_vp, by_vs, by_rho, by_vph, by_vsh
   implicit none (type, external)
   private

   !> The half-space is scaled as a layer of this share of the radius, which on the Earth is 1 km, as in CPS.
   real(dp), parameter :: half_space_share = 1/6370.0_dp
   !> The columns that hold velocities.
   integer, parameter :: speeds(4) = [by_vp, by_vs, by_vph, by_vsh]

   public :: flatten, density_exponent, curvature_term, unflatten_kernels

contains

   pure real(dp) function density_exponent(wave)
      integer, intent(in) :: wave

      density_exponent = merge(-5.0_dp, -2.275_dp, wave == love)
   end function density_exponent

   !> Return the radius of each layer's top, and last that of the half-space's nominal foot.
   pure function radii(model) result(r)
      type(model_t), intent(in) :: model
      real(dp) :: r(size(model%table, 1) + 1)
      integer :: j, n

      n = size(model%table, 1)
      r(1) = model%radius
      do j = 1, n - 1
         r(j + 1) = r(j) - model%table(j, by_thickness)
      end do
      r(n + 1) = r(n) - half_space_share*model%radius
   end function radii

   pure function flatten(model, wave) result(flat)
      type(model_t), intent(in) :: model
      integer, intent(in) :: wave
      type(model_t) :: flat
      real(dp) :: r(size(model%table, 1) + 1), f(size(model%table, 1))
      integer :: i, n

      n = size(f)
      r = radii(model)
      f = 2*model%radius/(r(:n) + r(2:))
      flat = model
      ! This is a ln(r0/r1), in a form that keeps its digits for a thin layer.
      flat%table(:, by_thickness) = 2*model%radius*atanh(model%table(:, by_thickness)/(r(:n) + r(2:)))
      if (wave == love) then
         flat%table(:, by_rho) = model%table(:, by_rho)/f**5
      else
         flat%table(:, by_rho) = model%table(:, by_rho)*f**density_exponent(wave)
      end if
      do i = 1, count(speeds <= size(model%table, 2))
         flat%table(:, speeds(i)) = model%table(:, speeds(i))*f
      end do
   end function flatten

   !> Return (n c / (2 a omega))**2, or 0 if the radius a is 0. The sphere's phase velocity is the flat one over
   !> sqrt(1 + this), and its group velocity the flat one times that.
   elemental real(dp) function curvature_term(radius, wave, omega, c)
      real(dp), intent(in) :: radius, omega, c
      integer, intent(in) :: wave

      curvature_term = 0
      if (radius > 0) curvature_term = (merge(3, 1, wave == love)*c/(2*radius*omega))**2
   end function curvature_term

   !> Turn kernels(period, layer, column) for the flattened model into those for the original model.
   pure subroutine unflatten_kernels(model, flat, wave, kernels)
      type(model_t), intent(in) :: model, flat
      integer, intent(in) :: wave
      real(dp), intent(inout), contiguous :: kernels(:, :, :)
      real(dp) :: r(size(model%table, 1) + 1), f
      real(dp), dimension(size(kernels, 1)) :: by_middle, by_top, by_foot, deeper
      integer :: i, j, n

      n = size(model%table, 1)
      r = radii(model)
      ! A thicker layer lowers its own foot, and both faces of every layer below it.
      deeper = 0
      do j = n, 1, -1
         f = 2*model%radius/(r(j) + r(j + 1))
         by_middle = density_exponent(wave)*flat%table(j, by_rho)*kernels(:, j, by_rho)
         kernels(:, j, by_rho) = kernels(:, j, by_rho)*(flat%table(j, by_rho)/model%table(j, by_rho))
         do i = 1, count(speeds <= size(kernels, 3))
            by_middle = by_middle + flat%table(j, speeds(i))*kernels(:, j, speeds(i))
            kernels(:, j, speeds(i)) = kernels(:, j, speeds(i))*f
         end do
         by_middle = -by_middle*(f/(2*model%radius))
         by_top = by_middle + kernels(:, j, by_thickness)*(model%radius/r(j))
         by_foot = by_middle - kernels(:, j, by_thickness)*(model%radius/r(j + 1))
         if (j < n) kernels(:, j, by_thickness) = -(by_foot + deeper)
         deeper = deeper + by_top + by_foot
      end do
   end subroutine unflatten_kernels

end module hpcdisp_flattening
