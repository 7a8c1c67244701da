!> Derivatives for the moduli, the density and the thickness of every layer, from one sweep up and its adjoint down.
!>
!> At a root of F(omega, c, m), dc/dm = -F_m / F_c. The adjoint sweep gives every F_m. F_c follows from them, because c
!> enters only through rho c**2 and omega h / c.
!>
!> This file is compiled twice. As it stands it takes a complex step along the dispersion curve, whose imaginary part is
!> the exact derivative in frequency that group kernels need. The build makes a second module for all other kernels by
!> replacing the name of the type with "real" throughout. Scale factors are real, and so count as constants in both.
module hpcdisp_adjoint_sweeps_complex
   use hpcdisp_adjoint_layers_complex, only: point_t, state_t, solid_record_t, scalar_record_t, of_density, &
                                             of_thickness, scalar_up, scalar_down, set_solid, solid_up, solid_down, &
                                             start_solid, end_solid
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_layer_stack, only: stack_t
   use hpcdisp_material, only: of_c, of_l, of_n
   use hpcdisp_mode_bounds, only: columns
   use hpcdisp_probes, only: probe_t, prepare_probe
   implicit none (type, external)
   private

   !> What the sweep up leaves for the sweeps down. Its space is kept from one block of periods to the next.
   type, public :: tape_t
      type(point_t) :: point
      !> The layer that serves as the half-space. The derivatives for those below it are zero, and are not set.
      integer :: bottom
      !> The minors on top of the uppermost solid.
      type(state_t) :: top
      type(solid_record_t), allocatable :: solid(:)
      type(scalar_record_t), allocatable :: scalar(:)
   end type tape_t

   public :: sweep_up, sweep_down, phase_derivatives, by_log_speed

contains

   !> Sweep up the stack at the frequencies omega and the phase velocities c, whose real parts are those of the roots u.
   pure subroutine sweep_up(stack, u, omega, c, tape)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: u(lanes)
      complex(dp), intent(in) :: omega(lanes), c(lanes)
      type(tape_t), intent(inout) :: tape
      type(probe_t) :: probe
      type(state_t) :: state
      real(dp) :: shear(lanes), moduli(columns), loss(columns)
      integer :: j

      if (.not. allocated(tape%scalar)) then
         allocate (tape%scalar(stack%last), tape%solid(merge(0, stack%last, stack%wave == love)))
      end if
      call prepare_probe(stack, u, probe)
      tape%bottom = probe%bottom
      tape%point = point_t(c*c, omega/c, stack%log_freq)
      if (stack%reference_omega > 0) tape%point%log_freq = stack%log_freq + 2/pi*(omega - stack%omega)/stack%omega
      shear = probe%q0 + probe%c2*stack%layer(probe%bottom)%excess
      loss = 0
      do j = probe%bottom, merge(stack%solid, 1, stack%wave == love), -1
         moduli = stack%moduli(j, :)
         if (stack%reference_omega > 0) loss = stack%loss(j, :)
         if (stack%wave == love) then
            call love_up(tape%point, stack%rho(j), moduli, loss, stack%thickness(j), j == probe%bottom, shear, &
                         tape%scalar(j), state)
         else if (stack%fluid(j)) then
            tape%scalar(j)%a = stack%rho(j)*tape%point%c2
            tape%scalar(j)%w = 1/tape%scalar(j)%a - 1/(moduli(of_c) + tape%point%log_freq*loss(of_c))
            call scalar_up(tape%point, stack%thickness(j), tape%scalar(j), state)
         else
            call set_solid(tape%point, stack%rho(j), moduli, loss, tape%solid(j))
            if (j == probe%bottom) then
               call start_solid(shear, tape%solid(j), state)
            else
               if (stack%fluid(j + 1)) state = state_t(-state%y2, 0, 0, state%x3, 0)
               call solid_up(tape%point, stack%thickness(j), tape%solid(j), state)
            end if
            if (j == stack%solid) tape%top = state
         end if
      end do
   end subroutine sweep_up

   !> Carry SH motion up through a layer, or start it in the half-space, where 1 - rho c**2/N is `shear`.
   pure subroutine love_up(point, rho, moduli, loss, h, is_bottom, shear, record, state)
      type(point_t), intent(in) :: point
      real(dp), intent(in) :: rho, moduli(columns), loss(columns), h, shear(lanes)
      logical, intent(in) :: is_bottom
      type(scalar_record_t), intent(inout) :: record
      type(state_t), intent(inout) :: state

      if (moduli(of_l) <= 0) then
         state = state_t(0, 0, 1, 0, 0)
         return
      end if
      record%a = 1/moduli(of_l)
      if (abs(loss(of_l)) > 0) record%a = 1/(moduli(of_l) + point%log_freq*loss(of_l))
      record%w = moduli(of_n) + point%log_freq*loss(of_n) - rho*point%c2
      if (is_bottom) then
         record%w = (record%w - real(record%w, dp)) + shear*(moduli(of_n) + real(point%log_freq, dp)*loss(of_n))
         record%y2 = sqrt(record%w/record%a)
         state = state_t(0, 0, 1, 0, record%y2)
      else
         call scalar_up(point, h, record, state)
      end if
   end subroutine love_up

   !> Compute by(lane, :, layer), the derivatives at fixed c of seed . state on top of layer `first`.
   pure subroutine sweep_down(stack, tape, first, seed, by)
      type(stack_t), intent(in) :: stack
      type(tape_t), intent(in) :: tape
      integer, intent(in) :: first
      type(state_t), intent(in) :: seed
      complex(dp), intent(inout) :: by(lanes, of_thickness, stack%last)
      type(state_t) :: adjoint
      complex(dp), dimension(lanes) :: by_a, by_w
      integer :: j

      by(:, :, :first - 1) = 0
      adjoint = seed
      do j = first, tape%bottom
         if (stack%wave /= love .and. .not. stack%fluid(j)) then
            if (j == tape%bottom) then
               call end_solid(tape%point, tape%solid(j), adjoint, by(:, :, j))
            else
               call solid_down(tape%point, tape%solid(j), adjoint, by(:, :, j))
               if (stack%fluid(j + 1)) adjoint = state_t(0, 0, adjoint%y1, 0, -adjoint%x1)
            end if
            cycle
         end if
         by(:, :, j) = 0
         associate (record => tape%scalar(j), c2 => tape%point%c2)
            if (j < tape%bottom) then
               call scalar_down(record, adjoint, by_a, by_w, by(:, of_thickness, j))
            else if (stack%fluid(j)) then
               exit
            else
               by_a = -adjoint%y2*record%y2/(2*record%a)
               by_w = adjoint%y2*record%y2/(2*record%w)
            end if
            if (stack%wave == love) then
               by(:, of_l, j) = -by_a*record%a*record%a
               by(:, of_n, j) = by_w
               by(:, of_density, j) = -by_w*c2
            else
               by(:, of_c, j) = by_w*(1/record%a - record%w)**2
               by(:, of_density, j) = (by_a - by_w/(record%a*record%a))*c2
            end if
         end associate
      end do
   end subroutine sweep_down

   !> Return the derivative with respect to ln c, at fixed frequency, of what has the derivatives `by`.
   pure function by_log_speed(stack, tape, by) result(total)
      type(stack_t), intent(in) :: stack
      type(tape_t), intent(in) :: tape
      complex(dp), intent(in) :: by(lanes, of_thickness, stack%last)
      complex(dp) :: total(lanes)
      integer :: j

      total = 0
      do j = 1, tape%bottom
         total = total + (2*stack%rho(j))*by(:, of_density, j) - stack%thickness(j)*by(:, of_thickness, j)
      end do
   end function by_log_speed

   !> Compute the derivatives of ln c at a root, as by(lane, :, layer) times factor(lane).
   pure subroutine phase_derivatives(stack, tape, by, factor)
      type(stack_t), intent(in) :: stack
      type(tape_t), intent(in) :: tape
      complex(dp), intent(inout) :: by(lanes, of_thickness, stack%last)
      complex(dp), intent(out) :: factor(lanes)

      if (stack%wave == love) then
         call sweep_down(stack, tape, stack%solid, state_t(0, 0, 0, 0, 1), by)
      else
         call sweep_down(stack, tape, 1, state_t(0, 0, 1, 0, 0), by)
      end if
      factor = -1/by_log_speed(stack, tape, by)
   end subroutine phase_derivatives

end module hpcdisp_adjoint_sweeps_complex
