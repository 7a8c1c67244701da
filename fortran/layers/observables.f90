!> What is observed of a wave in a block of periods, with its kernels: a velocity, or a ratio at the top of the solid.
module hpcdisp_observables
   use hpcdisp_adjoint_layers_real, only: state_t, of_thickness
   use hpcdisp_adjoint_sweeps_complex, only: stepped_tape_t => tape_t, stepped_sweep_up => sweep_up, &
                                             stepped_derivatives => phase_derivatives
   use hpcdisp_adjoint_sweeps_real, only: tape_t, sweep_up, sweep_down, phase_derivatives, by_log_speed
   use hpcdisp_constants, only: dp, pi, lanes, nan
   use hpcdisp_flattening, only: curvature_term
   use hpcdisp_layer_stack, only: stack_t, velocity_of
   use hpcdisp_layered_model, only: model_t, kernel_columns
   use hpcdisp_material, only: of_n
   use hpcdisp_secular_function, only: secular, surface_t
   use hpcdisp_table_kernels, only: loss_gradients, add_losses, to_columns
   implicit none (type, external)
   private

   !> The ellipticity is H/V, positive if retrograde. The admittance is W/P in km/GPa. The response to a load is k W/P
   !> in 1/GPa, positive for a static one, and is taken at a given speed and not at a root.
   integer, parameter, public :: phase = 0, group = 1, ellipticity = 2, admittance = 3, load_response = 4

   !> A mode's motion at the surface is lost in rounding if, at this distance from the root in u, the secular function
   !> exceeds `visible` times that motion. That happens where the mode is trapped at depth, and at a pole of the ratio.
   real(dp), parameter :: root_error = 1.0e-13_dp, visible = 3.0e-9_dp

   !> Scratch space, kept from one block of periods to the next.
   type, public :: workspace_t
      !> kernels(lane, layer, column) of the last block.
      real(dp), allocatable :: kernels(:, :, :)
      type(tape_t), private :: tape
      type(stepped_tape_t), private :: stepped_tape
      !> These are (lane, derivative, layer): of the secular function, of the observable, and spare.
      real(dp), allocatable, private :: by_root(:, :, :), by(:, :, :), spare(:, :, :)
      complex(dp), allocatable, private :: stepped(:, :, :)
      real(dp), allocatable, private :: loss_gradients(:, :, :)
   end type workspace_t

   public :: observe

contains

   !> Compute the observable at the roots u of a tuned stack, and its kernels for the flat model if they are wanted.
   pure subroutine observe(model, stack, kind, u, with_kernels, work, values)
      type(model_t), intent(in) :: model
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: kind
      real(dp), intent(in) :: u(lanes)
      logical, intent(in) :: with_kernels
      type(workspace_t), intent(inout) :: work
      real(dp), intent(out) :: values(lanes)
      real(dp) :: c(lanes), factor(lanes)

      c = velocity_of(stack%b, u)
      if (kind >= ellipticity) values = surface_ratio(stack, kind, u, c)
      if (kind >= ellipticity .and. .not. with_kernels) return
      if (.not. allocated(work%by_root)) call allocate_workspace(model, stack, kind, with_kernels, work)
      call sweep_up(stack, u, stack%omega, c, work%tape)
      factor = 0
      if (kind /= load_response) call phase_derivatives(stack, work%tape, work%by_root, factor)
      if (kind >= ellipticity) then
         call differentiate_ratio(stack, kind, factor, work)
      else
         call differentiate_velocity(model, stack, kind, u, c, factor, with_kernels, work, values)
      end if
      if (.not. with_kernels) return

      associate (n => work%tape%bottom)
         if (stack%reference_omega > 0) then
            work%spare(:, :, :n) = work%by(:, :, :n)
            call add_losses(model, work%loss_gradients, n, stack%log_freq, work%spare, work%by)
            ! The losses' own share in the kernels grows with frequency, which a group velocity feels.
            if (kind == group) call add_losses(model, work%loss_gradients, n, factor, work%by_root, work%by)
         end if
         call to_columns(model, n, work%by, work%kernels)
         work%kernels(:, n + 1:, :) = 0
      end associate
   end subroutine observe

   pure subroutine allocate_workspace(model, stack, kind, with_kernels, work)
      type(model_t), intent(in) :: model
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: kind
      logical, intent(in) :: with_kernels
      type(workspace_t), intent(inout) :: work

      allocate (work%by_root(lanes, of_thickness, stack%last))
      if (.not. with_kernels) return
      allocate (work%by, work%spare, mold=work%by_root)
      allocate (work%kernels(lanes, size(model%table, 1), kernel_columns(model)))
      if (kind == group) allocate (work%stepped(lanes, of_thickness, stack%last))
      if (stack%reference_omega > 0) work%loss_gradients = loss_gradients(model)
   end subroutine allocate_workspace

   !> Compute the phase or group velocity and its derivatives, where those of ln c are `factor` times by_root.
   !>
   !> With g = d ln c / d ln omega, the group velocity is c/(1 - g). The frequency enters only through omega times the
   !> thicknesses and through the moduli's dispersion, so g is a sum over their kernels. For group kernels, `factor`
   !> becomes the weight that by_root has through the change of the losses with frequency.
   pure subroutine differentiate_velocity(model, stack, kind, u, c, factor, with_kernels, work, velocity)
      type(model_t), intent(in) :: model
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: kind
      real(dp), intent(in) :: u(lanes), c(lanes)
      real(dp), intent(inout) :: factor(lanes)
      logical, intent(in) :: with_kernels
      type(workspace_t), intent(inout) :: work
      real(dp), intent(out) :: velocity(lanes)
      real(dp), parameter :: step = 1.0e-30_dp
      real(dp), dimension(lanes) :: g, curvature, weight
      complex(dp) :: stepped_factor(lanes)
      integer :: i, j

      curvature = curvature_term(model%radius, stack%wave, stack%omega, c)
      if (kind == phase) then
         velocity = c/sqrt(1 + curvature)
         weight = factor*velocity/(1 + curvature)
      else
         g = 0
         do j = 1, work%tape%bottom
            g = g + stack%thickness(j)*work%by_root(:, of_thickness, j)
            do i = 1, merge(of_n, 0, stack%reference_omega > 0)
               g = g + (2/pi*stack%loss(j, i))*work%by_root(:, i, j)
            end do
         end do
         g = g*factor
         velocity = c/(1 - g)*sqrt(1 + curvature)
         weight = factor*velocity*(1 + curvature/(1 + curvature))
      end if
      if (.not. with_kernels) return
      do j = 1, work%tape%bottom
         do i = 1, of_thickness
            work%by(:, i, j) = weight*work%by_root(:, i, j)
         end do
      end do
      if (kind == phase) return

      ! dg/dm is the derivative of d ln c / dm with respect to ln omega.
      call stepped_sweep_up(stack, u, stack%omega*cmplx(1, step, dp), c*cmplx(1, step*g, dp), work%stepped_tape)
      call stepped_derivatives(stack, work%stepped_tape, work%stepped, stepped_factor)
      weight = velocity/(1 - g)
      stepped_factor = stepped_factor*(weight/step)
      do j = 1, work%tape%bottom
         do i = 1, of_thickness
            work%by(:, i, j) = work%by(:, i, j) + aimag(stepped_factor*work%stepped(:, i, j))
         end do
      end do
      factor = 2/pi*weight*factor
   end subroutine differentiate_velocity

   !> Return the ratio on top of the uppermost solid, or NaN where a mode's motion there is lost in rounding.
   pure function surface_ratio(stack, kind, u, c) result(ratio)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: kind
      real(dp), intent(in) :: u(lanes), c(lanes)
      real(dp), dimension(lanes) :: ratio, f, nearby, slower, divisor
      type(surface_t) :: top

      call secular(stack, u, .false., f, slower, top)
      select case (kind)
      case (ellipticity)
         ratio = -top%horizontal/top%vertical
         divisor = top%vertical
      case (admittance)
         ratio = top%vertical/(top%traction*c*stack%omega)
         divisor = top%traction
      case default
         ratio = -top%vertical/(top%traction*c**2)
         return
      end select
      call secular(stack, u + root_error*(1 + u), .false., nearby, slower)
      where (.not. max(abs(f), abs(nearby)) < visible*abs(divisor)) ratio = nan
   end function surface_ratio

   !> Compute the ratio's derivatives. The root moves with the model, and the derivatives of ln c are `factor` times
   !> by_root.
   pure subroutine differentiate_ratio(stack, kind, factor, work)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: kind
      real(dp), intent(in) :: factor(lanes)
      type(workspace_t), intent(inout) :: work
      type(state_t) :: seed
      real(dp) :: unit(lanes), through_c(lanes)
      integer :: i, j

      through_c = 0
      associate (top => work%tape%top)
         if (kind == ellipticity) then
            seed = state_t(0, -1/(2*top%y2), 0, 0, top%x2/(2*top%y2**2))
         else
            unit = merge(1/work%tape%point%k, -1.0_dp, kind == admittance)/top%x3
            seed = state_t(0, 0, -unit*top%y2/top%x3, 0, unit)
            through_c = unit*top%y2
         end if
      end associate
      call sweep_down(stack, work%tape, stack%solid, seed, work%by)
      if (kind == load_response) return
      through_c = factor*(through_c + by_log_speed(stack, work%tape, work%by))
      do j = 1, work%tape%bottom
         do i = 1, of_thickness
            work%by(:, i, j) = work%by(:, i, j) + through_c*work%by_root(:, i, j)
         end do
      end do
   end subroutine differentiate_ratio

end module hpcdisp_observables
