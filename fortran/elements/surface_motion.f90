!> The motion at the top of the solid, with its kernels: a mode's ellipticity and admittance, and the response to a
!> travelling load.
module hpcdisp_surface_motion
   use hpcdisp_action, only: imaginary_step
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists
   use hpcdisp_energy_integrals_complex, only: stepped_totals_t => totals_t, integrate_stepped => integrate
   use hpcdisp_energy_integrals_real, only: totals_t, integrate
   use hpcdisp_intervals, only: gather_rows
   use hpcdisp_material, only: derivatives
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mesh, only: grade_t, flat_grade, usual_grade, its_surface, vertical, horizontal, pressure, joint
   use hpcdisp_mode_choice, only: cutoff_wavenumber
   use hpcdisp_mode_search, only: solver_t, search_t, count_slower, make_room
   use hpcdisp_mode_shape, only: exact_shapes, faintest
   use hpcdisp_sorting, only: ascending_order
   use hpcdisp_wave_matrix, only: solve
   implicit none (type, external)
   private

   public :: surface_ratio, load_response

contains

   !> Compute the ellipticity of the modes that were found, which is positive if they are retrograde, or their downward
   !> displacement over the pressure at the seafloor. It is NaN for a mode that is too faint there for floating point.
   !>
   !> With the ratio R = x(n)/x(d), and K y = (e(n) - R e(d))/x(d), a change of the model changes R by -y.dK.x, where dK
   !> includes the change of the root.
   pure subroutine surface_ratio(medium, admittance, solver, search, ratio, by_model)
      type(medium_t), intent(in) :: medium
      logical, intent(in) :: admittance
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(inout) :: search(lanes)
      real(dp), intent(out) :: ratio(lanes)
      real(dp), intent(out), optional :: by_model(lanes, derivatives*2*size(medium%ends, 3))
      complex(dp), allocatable :: stepped(:, :)
      real(dp), allocatable :: adjoint(:, :, :)
      real(dp), dimension(lanes) :: k, amplitude, work
      type(grade_t) :: grade
      type(totals_t) :: totals
      type(stepped_totals_t) :: stepped_totals
      integer :: floor, above(2), below(2), j

      grade = usual_grade(medium)
      grade%resolves = its_surface
      ratio = nan
      if (present(by_model)) by_model = nan
      call exact_shapes(medium, grade, solver, search, k)
      if (.not. any(exists(search%root))) return
      ! The field and the node of the numerator and of the denominator.
      floor = 0
      if (medium%piece(1)%fluid) then
         floor = solver%mesh%element(findloc(solver%mesh%element(:solver%mesh%elements)%kind, joint, dim=1))%node + 1
      end if
      above = [merge(vertical, horizontal, admittance), floor]
      below = merge([pressure, floor - 1], [vertical, floor], admittance)
      amplitude = hypot(solver%x(:, above(1), above(2)), solver%x(:, below(1), below(2)))
      where (exists(search%root) .and. amplitude > faintest)
         ratio = solver%x(:, above(1), above(2))/solver%x(:, below(1), below(2))
      end where
      if (present(by_model)) then
         associate (mesh => solver%mesh, n => solver%mesh%last)
            ! The mode and its adjoint are scaled so that neither's square is out of range.
            amplitude = merge(1/sqrt(amplitude), 1.0_dp, exists(ratio))
            do j = 1, medium%fields
               solver%x(:, j, :n) = solver%x(:, j, :n)*spread(amplitude, 2, n + 1)
            end do
            solver%pushed(:, :, :n) = 0
            solver%pushed(:, above(1), above(2)) = 1
            solver%pushed(:, below(1), below(2)) = -ratio
            allocate (adjoint(lanes, medium%fields, 0:n), stepped(lanes, size(by_model, 2)))
            call solve(medium, mesh, solver%factors, solver%pushed, imaginary_step/solver%x(:, below(1), below(2)), &
                       adjoint, work)
            call integrate(medium, mesh, k, mesh%omega, solver%x, totals, by_model)
            call integrate_stepped(medium, mesh, cmplx(k, 0, dp), cmplx(mesh%omega, 0, dp), &
                                   cmplx(solver%x(:, :, :n), adjoint, dp), stepped_totals, stepped)
         end associate
         do j = 1, size(by_model, 2)
            by_model(:, j) = (aimag(stepped(:, j)) - aimag(stepped_totals%by_k)*(by_model(:, j)/totals%by_k)) &
                             *(0.5_dp/imaginary_step)
         end do
      end if
      ! The vertical field is upward, and has the opposite sign to the horizontal one in retrograde motion.
      ratio = -ratio
   end subroutine surface_ratio

   !> Compute k W / P for a flat model with a solid on top, under a pressure P that travels along its surface at the
   !> given speeds. W is downward. The value is NaN if the load radiates into the half-space. `kernels` and `probes` are
   !> as in hpcdisp_modes.
   pure subroutine load_response(medium, periods, speeds, values, kernels, probes)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: periods(:), speeds(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), contiguous :: kernels(:, :, :)
      integer, intent(out) :: probes
      real(dp), allocatable :: by_model(:, :, :, :)
      integer, allocatable :: queue(:)
      real(dp), dimension(lanes) :: omega, k, work
      type(solver_t) :: solver
      type(totals_t) :: totals
      logical :: wanted(lanes)
      integer :: block(lanes), slower(lanes), n, i, l

      values = nan
      kernels = nan
      allocate (queue, source=ascending_order(speeds))
      queue = queue(ascending_order(periods(queue)))
      queue = pack(queue, 2*pi/periods(queue)/speeds(queue) > cutoff_wavenumber(medium, 2*pi/periods(queue)))
      n = size(queue)
      if (size(kernels) > 0) allocate (by_model(lanes, derivatives, 2, size(medium%ends, 3)))
      do i = 1, n, lanes
         wanted = [(l <= n, l=i, i + lanes - 1)]
         block = queue([(min(l, n), l=i, i + lanes - 1)])
         omega = 2*pi/periods(block)
         k = omega/speeds(block)
         solver%meshed = .false.
         call count_slower(medium, flat_grade, omega, k, wanted, spread(huge(n) - 2, 1, lanes), solver, slower)
         if (solver%mesh%too_fine) exit
         call make_room(medium, solver)
         solver%pushed(:, :, :solver%mesh%last) = 0
         solver%pushed(:, vertical, 0) = 1
         call solve(medium, solver%mesh, solver%factors, solver%pushed, spread(1.0_dp, 1, lanes), solver%x, work)
         values(pack(block, wanted)) = pack(k*work, wanted)
         if (size(kernels) == 0) cycle
         ! The problem is its own adjoint.
         call integrate(medium, solver%mesh, k, omega, solver%x, totals, by_model)
         call gather_rows(medium%sources, by_model, -k, merge(block, 0, wanted), kernels)
      end do
      probes = merge(-1, solver%probes, solver%mesh%too_fine)
   end subroutine load_response

end module hpcdisp_surface_motion
