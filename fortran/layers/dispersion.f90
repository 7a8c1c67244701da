!> Phase or group velocity of one mode at any periods, with its kernels.
module hpcdisp_dispersion
   use hpcdisp_adjoint_kernels_complex, only: complex_tape_t => tape_t, complex_kernels => phase_kernels
   use hpcdisp_adjoint_kernels_real, only: real_tape_t => tape_t, real_kernels => phase_kernels
   use hpcdisp_backward_waves, only: allow_for_backward_waves
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists, by_thickness, parameters
   use hpcdisp_flattening, only: flatten, curvature_term, unflatten_kernels
   use hpcdisp_layered_model, only: model_t
   use hpcdisp_root_polishing, only: polish_roots
   use hpcdisp_roots, only: find_roots, extrapolate
   use hpcdisp_sorting, only: distinct_values
   use hpcdisp_layer_stack, only: stack_t, prepare_stack, root_of, velocity_of
   implicit none (type, external)
   private

   !> The wave, the mode and the kind of velocity that are asked for, and whether the Earth is flattened.
   type, public :: branch_t
      integer :: wave, mode
      logical :: group, flattened
   end type branch_t

   !> What one solution leaves to speed up the next, for a similar model at the same period. NaN means unknown.
   type, public :: hint_t
      !> Phase velocity in the flat or flattened model, and the secular function's slope there.
      real(dp) :: c = nan, slope = nan
   end type hint_t

   public :: dispersion, solve_roots

contains

   !> Compute the velocity in km/s at each period in s, and optionally its kernels(layer, period, parameter).
   !> Both are NaN where the mode is not trapped.
   pure subroutine dispersion(model, branch, periods, velocity, kernels, hints)
      type(model_t), intent(in) :: model
      type(branch_t), intent(in) :: branch
      real(dp), intent(in) :: periods(:)
      real(dp), intent(out) :: velocity(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(hint_t), intent(inout), optional :: hints(:)
      type(model_t) :: flat
      type(stack_t) :: stack
      real(dp), allocatable :: omega(:), u(:), slope(:), values(:), sorted_kernels(:, :, :)
      integer, allocatable :: position(:)
      integer :: i, sweeps

      if (branch%flattened) then
         flat = flatten(model, branch%wave)
         call prepare_stack(flat, branch%wave, stack)
      else
         call prepare_stack(model, branch%wave, stack)
      end if
      call distinct_values(periods, omega, position)
      omega = 2*pi/omega
      allocate (u(size(omega)), slope(size(omega)), values(size(omega)), source=nan)
      if (present(hints)) then
         do i = 1, size(periods)
            if (.not. exists(hints(i)%c)) cycle
            u(position(i)) = root_of(stack%b, hints(i)%c)
            slope(position(i)) = hints(i)%slope
         end do
      end if

      call solve_roots(stack, branch%mode, omega, u, slope, sweeps)
      if (present(hints)) then
         hints%c = velocity_of(stack%b, u(position))
         hints%slope = slope(position)
      end if

      if (present(kernels)) allocate (sorted_kernels(stack%last, size(omega), parameters))
      if (branch%group .or. present(kernels)) then
         call differentiate(stack, branch, omega, u, values, sorted_kernels)
      else
         values = velocity_of(stack%b, u)
         if (branch%flattened) values = values/sqrt(1 + curvature_term(branch%wave, omega, values))
      end if
      velocity = values(position)
      if (present(kernels)) then
         if (branch%flattened) call unflatten_kernels(model, flat, branch%wave, sorted_kernels)
         kernels = sorted_kernels(:, position, :)
      end if
   end subroutine dispersion

   !> Return the indices of the block of periods that starts at `first`. A short block repeats its last period.
   pure function block_at(first, n) result(members)
      integer, intent(in) :: first, n
      integer :: members(lanes), l

      do l = 1, lanes
         members(l) = min(first + l - 1, n)
      end do
   end function block_at

   !> Find the roots at distinct, falling frequencies. u and slope are as in find_roots. A block of periods with no
   !> guesses gets them from the block before it.
   pure subroutine solve_roots(stack, mode, omega, u, slope, sweeps)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp), intent(in), contiguous :: omega(:)
      real(dp), intent(inout), contiguous :: u(:), slope(:)
      !> How often the stack was swept, each time for a block of periods.
      integer, intent(out) :: sweeps
      real(dp), dimension(lanes) :: block_omega, block_u, block_slope
      integer :: first, last, members(lanes)

      sweeps = 0
      do first = 1, size(omega), lanes
         last = min(first + lanes - 1, size(omega))
         members = block_at(first, size(omega))
         block_omega = omega(members)
         block_u = u(members)
         block_slope = slope(members)
         if (first > 1 .and. .not. any(exists(block_u))) then
            block_u = extrapolate(omega(first - lanes:first - 1), u(first - lanes:first - 1), block_omega)
            block_slope = extrapolate(omega(first - lanes:first - 1), slope(first - lanes:first - 1), block_omega)
         end if
         call find_roots(stack, mode, block_omega, block_u, block_slope, sweeps)
         u(first:last) = block_u(:last - first + 1)
         slope(first:last) = block_slope(:last - first + 1)
      end do
      call allow_for_backward_waves(stack, mode, omega, u, sweeps)
      call polish_roots(stack, omega, u)
   end subroutine solve_roots

   !> Compute the branch's velocity at the roots u and, if they are allocated, its kernels for the flat model.
   !>
   !> With g = d ln c / d ln omega, the group velocity is c/(1 - g). A model enters only through omega times
   !> its thicknesses, so g is the sum of the thickness kernels times the thicknesses.
   pure subroutine differentiate(stack, branch, omega, u, velocity, kernels)
      type(stack_t), intent(in) :: stack
      type(branch_t), intent(in) :: branch
      real(dp), intent(in) :: omega(:), u(:)
      real(dp), intent(out) :: velocity(:)
      real(dp), intent(inout), allocatable :: kernels(:, :, :)
      real(dp), parameter :: step = 1.0e-30_dp
      type(real_tape_t) :: real_tape
      type(complex_tape_t) :: complex_tape
      real(dp), allocatable :: log_c(:, :, :)
      complex(dp), allocatable :: stepped(:, :, :)
      real(dp), dimension(lanes) :: w, x, c, g, curvature, v, weight
      logical :: trapped(lanes)
      integer :: first, members(lanes), j, l

      allocate (log_c(lanes, stack%last, parameters), stepped(lanes, stack%last, parameters))
      velocity = nan
      do first = 1, size(omega), lanes
         members = block_at(first, size(omega))
         trapped = exists(u(members))
         if (allocated(kernels) .and. .not. all(trapped)) kernels(:, first:members(lanes), :) = nan
         if (.not. any(trapped)) cycle
         ! A lane with no root repeats one that has.
         l = members(findloc(trapped, .true., dim=1))
         members = merge(members, l, trapped)
         w = omega(members)
         x = u(members)
         c = velocity_of(stack%b, x)

         call real_kernels(stack, w, x, real_tape, log_c)
         g = 0
         do j = 1, stack%last - 1
            g = g + stack%layer(j)%h*log_c(:, j, by_thickness)
         end do
         curvature = 0
         if (branch%flattened) curvature = curvature_term(branch%wave, w, c)
         if (branch%group) then
            v = c/(1 - g)*sqrt(1 + curvature)
            weight = v*(1 + curvature/(1 + curvature))
         else
            v = c/sqrt(1 + curvature)
            weight = v/(1 + curvature)
         end if
         if (branch%group .and. allocated(kernels)) then
            call complex_kernels(stack, cmplx(w, step*w, dp), cmplx(x, -step*g*(1 + x**2)/x, dp), complex_tape, stepped)
         end if

         do l = 1, lanes
            velocity(members(l)) = v(l)
            if (.not. allocated(kernels)) cycle
            kernels(:, members(l), :) = weight(l)*log_c(l, :, :)
            if (.not. branch%group) cycle
            ! dg/dm is the derivative of d ln c / dm with respect to ln omega.
            kernels(:, members(l), :) = kernels(:, members(l), :) + v(l)/((1 - g(l))*step)*aimag(stepped(l, :, :))
         end do
      end do
   end subroutine differentiate

end module hpcdisp_dispersion
