!> A mode's shape, accurate relative to its own size at every depth, and its eigenfunctions.
module hpcdisp_mode_shape
   use hpcdisp_action, only: waves_at, half_space_impedance
   use hpcdisp_constants, only: dp, pi, lanes, nan, love, exists
   use hpcdisp_lobatto, only: basis_at
   use hpcdisp_material, only: material_t, at_depth, at_rho, of_c, of_f, of_l
   use hpcdisp_medium, only: medium_t, material_at, gravity_at, gravitation, top, foot
   use hpcdisp_mesh, only: grade_t, element_t, shape_grade, vertical, horizontal, potential, pressure, solid, fluid, &
                           joint
   use hpcdisp_mode_choice, only: find_modes, refine, near
   use hpcdisp_mode_search, only: solver_t, search_t
   use hpcdisp_wave_matrix, only: unknown_t, factorise, solve, rigid
   implicit none (type, external)
   private

   !> The least amplitude, as a share of the mode's peak, that is safe from underflow.
   real(dp), parameter, public :: faintest = 1e-280_dp

   !> The wave whose fields are wanted. On a sphere k is sqrt(l (l + 1)).
   type :: wave_t
      real(dp) :: k, omega2, log_freq
      !> That of the half-space, if there is one.
      real(dp) :: impedance(2, 2) = 0
   end type wave_t

   public :: exact_shapes, eigenfunctions

contains

   !> Find the roots again on a mesh of this grade, and leave their shapes in the solver, with 1 near each one's peak.
   !> k is the root, or the last probe where there is none.
   !>
   !> Inverse iteration leaves a trace of other modes, which swamps a mode's tail. So the unknown at the peak is held
   !> by a rigid spring, and K is solved at the root itself for a load there. The factors are those of that matrix.
   pure subroutine exact_shapes(medium, grade, solver, search, k)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(inout) :: search(lanes)
      real(dp), intent(out) :: k(lanes)
      type(unknown_t) :: peak
      real(dp) :: work(lanes)
      integer :: slower(lanes), l

      call refine(medium, grade, solver, search)
      k = merge(search%root, search%k, exists(search%root))
      if (.not. any(exists(search%root))) return
      peak = peak_of(medium, solver, k)
      call factorise(medium, solver%mesh, k, solver%factors, slower, peak)
      solver%pushed(:, :, :solver%mesh%last) = 0
      do l = 1, lanes
         solver%pushed(l, peak%field(l), peak%node(l)) = rigid
      end do
      call solve(medium, solver%mesh, solver%factors, solver%pushed, spread(1.0_dp, 1, lanes), solver%x, work)
   end subroutine exact_shapes

   !> Return the unknown, at an end of an element, where each mode has the most energy per unit depth.
   pure type(unknown_t) function peak_of(medium, solver, k) result(peak)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(in) :: solver
      real(dp), intent(in) :: k(lanes)
      real(dp), dimension(lanes) :: most, weight, energy
      integer :: e, i, f

      peak = unknown_t(1, solver%mesh%last)
      most = 0
      do e = 1, solver%mesh%elements
         associate (element => solver%mesh%element(e))
            if (element%kind == joint) cycle
            do i = 0, element%order, element%order
               associate (point => solver%mesh%point(element%point + i))
                  weight = point%material%moduli(of_l)
                  if (element%kind == fluid) weight = 1/(point%material%given(at_rho)*solver%mesh%omega**2)
                  if (medium%spherical) weight = weight/point%curvature**2
               end associate
               do f = 1, merge(min(medium%fields, 2), 1, element%kind == solid)
                  energy = weight*(k*solver%x(:, f, element%node + i))**2
                  where (energy > most)
                     peak%field = f
                     peak%node = element%node + i
                     most = energy
                  end where
               end do
            end do
         end associate
      end do
   end function peak_of

   !> Compute fields(depth, :): the horizontal and the upward displacement, and the horizontal and the upward traction
   !> on a surface that faces up. A Love wave has only the horizontal ones. Their scale is arbitrary, and they are NaN
   !> if there is no such mode. `probes` is as in hpcdisp_modes.
   pure subroutine eigenfunctions(medium, period, mode, depths, fields, probes)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: period, depths(:)
      integer, intent(in) :: mode
      real(dp), intent(out) :: fields(:, :)
      integer, intent(out) :: probes
      type(solver_t) :: solver
      type(search_t) :: search(lanes)
      type(wave_t) :: wave
      real(dp), allocatable :: tops(:), x(:, :)
      real(dp) :: k(lanes), impedance(lanes, 2, 2), bottom, depth
      integer :: i, e, l

      fields = nan
      call find_modes(medium, spread(2*pi/period, 1, lanes), [(l == 1, l=1, lanes)], mode, spread(nan, 1, lanes), &
                      near, solver, search)
      if (exists(search(1)%root)) call exact_shapes(medium, shape_grade, solver, search, k)
      probes = merge(-1, solver%probes, solver%mesh%too_fine)
      if (.not. exists(search(1)%root)) return

      associate (mesh => solver%mesh, elements => solver%mesh%element(:solver%mesh%elements))
         wave = wave_t(k(1), mesh%omega(1)**2, mesh%log_freq(1))
         if (medium%spherical) wave%k = sqrt((k(1)*medium%radius)**2 - 0.25_dp)
         if (medium%has_half_space) then
            impedance = half_space_impedance(medium%half_space, medium%wave, waves_at(medium, mesh, k))
            wave%impedance = impedance(1, :, :)
         end if
         allocate (x(3, 0:mesh%last), source=0.0_dp)
         x(:medium%fields, :) = solver%x(1, :, :mesh%last)
         tops = depth_in(medium, elements%interval, elements%from)
         bottom = medium%ends(at_depth, top, size(medium%ends, 3))
         if (mesh%elements > 0) bottom = depth_in(medium, elements(mesh%elements)%interval, elements(mesh%elements)%to)
         do i = 1, size(depths)
            ! A depth that is within rounding of an interface is on it.
            depth = depths(i)*(1 + 1e-14_dp)
            e = last_at_most(tops, depth)
            if (depth < bottom .and. e > 0) then
               fields(i, :) = within(medium, elements(e), wave, x(:, elements(e)%node:), &
                                     (depths(i) - tops(e))/elements(e)%h)
               if (depths(i) <= tops(1)) fields(i, 3:) = 0
            else if (depth >= bottom .and. medium%has_half_space .and. mesh%reach(1) >= mesh%last) then
               fields(i, :) = in_half_space(medium, wave, x(:, mesh%last), max(depths(i) - bottom, 0.0_dp))
            else
               fields(i, :) = 0
            end if
         end do
      end associate
   end subroutine eigenfunctions

   elemental real(dp) function depth_in(medium, interval, t) result(depth)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t

      depth = (1 - t)*medium%ends(at_depth, top, interval) + t*medium%ends(at_depth, foot, interval)
   end function depth_in

   !> Return the position of the last of some ascending values that is at most the limit, or 0.
   pure integer function last_at_most(values, limit) result(low)
      real(dp), intent(in) :: values(:), limit
      integer :: high, middle

      low = 0
      high = size(values)
      do while (low < high)
         middle = (low + high + 1)/2
         if (values(middle) <= limit) then
            low = middle
         else
            high = middle - 1
         end if
      end do
   end function last_at_most

   !> Return the four fields at the fraction t of an element, whose nodes have the values x.
   pure function within(medium, element, wave, x, t) result(fields)
      type(medium_t), intent(in) :: medium
      type(element_t), intent(in) :: element
      type(wave_t), intent(in) :: wave
      real(dp), intent(in) :: x(3, 0:element%order), t
      real(dp) :: fields(4), basis(0:element%order), y(3), slope(3), m(5)
      real(dp) :: along, k, s, g, rho, gauge, upright, lift, push
      type(material_t) :: material

      associate (rule => medium%rule(element%order), n => element%order)
         basis = basis_at(rule, n, t)
         y = sum(x*spread(basis, 1, 3), dim=2)
         slope = sum(x*spread(sum(rule%slope(:n, :n)*spread(basis, 1, n + 1), dim=2), 1, 3), dim=2)*(-1/element%h)
      end associate
      along = element%from + t*(element%to - element%from)
      material = material_at(medium, element%interval, along)
      m = material%moduli + wave%log_freq*material%loss
      s = 0
      if (medium%spherical) s = 1/(medium%radius - material%given(at_depth))
      k = wave%k*merge(s, 1.0_dp, medium%spherical)
      if (medium%wave == love) then
         fields = [y(1), 0.0_dp, m(of_l)*(slope(1) - s*y(1)), 0.0_dp]
      else if (element%kind == solid) then
         associate (u => y(vertical), v => y(horizontal))
            fields = [v, u, m(of_l)*(slope(horizontal) - s*v + k*u), m(of_c)*slope(vertical) + m(of_f)*(2*s*u - k*v)]
         end associate
      else
         rho = material%given(at_rho)
         gauge = 0
         g = 0
         upright = wave%omega2
         if (medium%spherical) then
            gauge = element%gauge/s
            g = gravity_at(medium, element%interval, along, s) - gauge/rho
            upright = upright + (4*g + 3*gauge/rho)*s - gravitation*rho + gauge**2/(rho*m(of_c))
         end if
         lift = slope(pressure) + rho*slope(potential) + gauge*y(pressure)/m(of_c)
         push = k*(y(pressure) + rho*y(potential))
         fields(:2) = [g*k*lift + upright*push, wave%omega2*lift + g*k*push]/(rho*(upright*wave%omega2 - (g*k)**2))
         fields(3:) = [0.0_dp, gauge*fields(2) - y(pressure)]
      end if
   end function within

   !> Return the four fields at the depth z below the top of the half-space, where the unknowns are y.
   !>
   !> The traction is the impedance times the displacement at every depth, so the displacement obeys y' = -B y downward.
   !> The exponential of the 2 x 2 matrix B follows from its trace and determinant.
   pure function in_half_space(medium, wave, y, z) result(fields)
      type(medium_t), intent(in) :: medium
      type(wave_t), intent(in) :: wave
      real(dp), intent(in) :: y(3), z
      real(dp) :: fields(4), m(5), impedance(2, 2), b(2, 2), u(2), mean, even, odd
      complex(dp) :: split

      m = medium%half_space%moduli + wave%log_freq*medium%half_space%loss
      impedance = wave%impedance
      if (medium%wave == love) then
         fields = [1.0_dp, 0.0_dp, impedance(1, 1), 0.0_dp]*y(1)*exp(-impedance(1, 1)/m(of_l)*z)
         return
      end if
      b(vertical, :) = (impedance(vertical, :) + [0.0_dp, wave%k*m(of_f)])/m(of_c)
      b(horizontal, :) = impedance(horizontal, :)/m(of_l) - [wave%k, 0.0_dp]
      mean = (b(1, 1) + b(2, 2))/2
      split = sqrt(cmplx(((b(1, 1) - b(2, 2))/2)**2 + b(1, 2)*b(2, 1), 0, dp))
      even = real(exp((split - mean)*z) + exp(-(split + mean)*z), dp)/2
      odd = z*exp(-mean*z)*real(1 + (split*z)**2/6, dp)
      if (abs(split*z) > 1e-3_dp) odd = real((exp((split - mean)*z) - exp(-(split + mean)*z))/(2*split), dp)
      u = (even + odd*mean)*y(:2) - odd*(b(:, 1)*y(1) + b(:, 2)*y(2))
      fields = [u(horizontal), u(vertical), sum(impedance(horizontal, :)*u), sum(impedance(vertical, :)*u)]
   end function in_half_space

end module hpcdisp_mode_shape
