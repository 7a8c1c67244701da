!> Turns derivatives for the moduli at each lane's frequency into kernels for the columns of a model's table.
module hpcdisp_table_kernels
   use hpcdisp_adjoint_layers_real, only: of_density, of_thickness
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_layered_model, only: model_t, is_plain, layer_material, by_thickness, by_vp, by_vs, by_rho, by_vph, &
                                    by_vsh, by_eta, shear_loss
   use hpcdisp_material, only: loss_gradient, of_a, of_c, of_f, of_l, of_n
   implicit none (type, external)
   private

   public :: loss_gradients, add_losses, to_columns

contains

   !> Return the derivatives of the losses of A, C and F with respect to the five moduli, in each layer.
   pure function loss_gradients(model) result(gradients)
      type(model_t), intent(in) :: model
      real(dp) :: gradients(of_n, of_a:of_f, size(model%table, 1))
      integer :: j

      do j = 1, size(gradients, 3)
         gradients(:, :, j) = loss_gradient(layer_material(model, j))
      end do
   end function loss_gradients

   !> Add to `total` what `weight` times `by` comes to through the losses, which change with the reference moduli.
   pure subroutine add_losses(model, gradients, layers, weight, by, total)
      type(model_t), intent(in) :: model
      integer, intent(in) :: layers
      real(dp), intent(in) :: gradients(of_n, of_a:of_f, layers), weight(lanes), by(lanes, of_thickness, layers)
      real(dp), intent(inout) :: total(lanes, of_thickness, layers)
      real(dp) :: alone
      integer :: i, j

      do j = 1, layers
         do i = of_a, of_n
            alone = merge(model%table(j, shear_loss), 0.0_dp, i >= of_l)
            total(:, i, j) = total(:, i, j) + weight*(gradients(i, of_a, j)*by(:, of_a, j) &
                                                      + gradients(i, of_c, j)*by(:, of_c, j) &
                                                      + gradients(i, of_f, j)*by(:, of_f, j) + alone*by(:, i, j))
         end do
      end do
   end subroutine add_losses

   !> Compute kernels(lane, layer, column) for the uppermost layers, from derivatives for their reference moduli.
   pure subroutine to_columns(model, layers, by, kernels)
      type(model_t), intent(in) :: model
      integer, intent(in) :: layers
      real(dp), intent(in) :: by(lanes, of_thickness, layers)
      real(dp), intent(inout), contiguous :: kernels(:, :, :)
      real(dp) :: vp, vs, rho, vph, vsh, eta, by_horizontal_p, by_vertical_s
      integer :: j, l

      do j = 1, layers
         vp = model%table(j, by_vp)
         vs = model%table(j, by_vs)
         rho = model%table(j, by_rho)
         if (is_plain(model)) then
            !$omp simd private(by_horizontal_p, by_vertical_s)
            do l = 1, lanes
               by_horizontal_p = by(l, of_a, j) + by(l, of_f, j) + by(l, of_c, j)
               by_vertical_s = by(l, of_l, j) - 2*by(l, of_f, j) + by(l, of_n, j)
               kernels(l, j, by_thickness) = by(l, of_thickness, j)
               kernels(l, j, by_vp) = (2*rho*vp)*by_horizontal_p
               kernels(l, j, by_vs) = (2*rho*vs)*by_vertical_s
               kernels(l, j, by_rho) = by(l, of_density, j) + vp**2*by_horizontal_p + vs**2*by_vertical_s
            end do
            cycle
         end if
         vph = model%table(j, by_vph)
         vsh = model%table(j, by_vsh)
         eta = model%table(j, by_eta)
         !$omp simd private(by_horizontal_p, by_vertical_s)
         do l = 1, lanes
            by_horizontal_p = by(l, of_a, j) + eta*by(l, of_f, j)
            by_vertical_s = by(l, of_l, j) - 2*eta*by(l, of_f, j)
            kernels(l, j, by_thickness) = by(l, of_thickness, j)
            kernels(l, j, by_vp) = (2*rho*vp)*by(l, of_c, j)
            kernels(l, j, by_vs) = (2*rho*vs)*by_vertical_s
            kernels(l, j, by_rho) = by(l, of_density, j) + vph**2*by_horizontal_p + vp**2*by(l, of_c, j) &
                                    + vs**2*by_vertical_s + vsh**2*by(l, of_n, j)
            kernels(l, j, by_vph) = (2*rho*vph)*by_horizontal_p
            kernels(l, j, by_vsh) = (2*rho*vsh)*by(l, of_n, j)
            kernels(l, j, by_eta) = (rho*(vph**2 - 2*vs**2))*by(l, of_f, j)
         end do
      end do
   end subroutine to_columns

end module hpcdisp_table_kernels
