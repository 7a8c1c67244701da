!> Carries P-SV motion up through radially anisotropic solids, and counts the modes on the way.
!>
!> Depth is in units of 1/k. U and W are the horizontal and the downward displacement, and S and P the shear and the
!> normal traction over k. The two solutions that decay downward are carried as their five independent minors:
!> x = ([U W], 2 [P W], [P S]) and y = ([P U], [W S]). With r = rho c**2, e = A - F**2/C - r and ' the derivative
!> upward,
!>
!>    x1' = y1/C + y2/L      x2' = 2 (y1 F/C - y2)      x3' = r y2 - e y1              or x' = G y,
!>    y1' = -(r x1 + x2 + x3/L)      y2' = e x1 + x2 F/C - x3/C                       or y' = H x.
!>
!> So y'' = M y, where M = H G = [sigma, p; q, sigma], p = 2 (1 - r/L) and q = 2 (A - r)/C. The "anellipticity" is what
!> sigma has beyond (p + q)/2. The eigenvalues of M are the squares of the sum and of the difference of the two waves'
!> rates of decay, but they are never needed. Across a thickness t,
!>
!>    y <- C y + S H x  and  x <- x + G (S y + E H x),
!>
!> with C = cosh(sqrt(M) t), S = sinh(sqrt(M) t)/sqrt(M) and E = (C - 1)/M. These are entire functions of M, so each is
!> f0 + f1 N with N = M - sigma and N**2 = p q. A series and doublings of t give them for evanescent and travelling
!> waves alike. Nothing cancels where c is far below a layer's Vs, as it would with P and S potentials.
module hpcdisp_solid_layers
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_hyperbolic, only: largest, sinh_series, cosh_series, plan_series, plain_angle2
   use hpcdisp_layer_stack, only: stack_t, layer_t
   use hpcdisp_mode_bounds, only: layer_bounds_t
   use hpcdisp_probes, only: probe_t, batch
   implicit none (type, external)
   private

   !> The softer layer's phase grows with the thickness even where the true phase does not. So a layer is split no finer
   !> than into this many parts for each radian of the true one, and at most into enough for the highest mode.
   real(dp), parameter :: finest_split = 100, most_parts = 1.0e6_dp

   type, public :: minors_t
      real(dp), dimension(lanes) :: x1, x2, x3, y1, y2
   end type minors_t

   !> The entries of M and the functions of M across one layer. In a thick layer all the functions are scaled by `one`.
   type :: crossing_t
      real(dp), dimension(lanes) :: t, sigma, p, q, c0, c1, s0, s1, e0, e1, one
   end type crossing_t

   public :: half_space_minors, cross_solid_layers, rescale

contains

   !> Set the minors of the waves that decay downward in a uniform half-space. They grow upward at the greatest rate.
   pure subroutine half_space_minors(probe, layer, rho, state)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layer
      real(dp), intent(in) :: rho
      type(minors_t), intent(out) :: state
      real(dp) :: r, y1, y2, rate
      integer :: l

      !$omp simd private(r, y1, y2, rate)
      do l = 1, lanes
         r = rho*probe%c2(l)
         y1 = sqrt(max(probe%q0(l) + probe%c2(l)*layer%excess(l), 0.0_dp))
         y2 = sqrt(max(layer%a_over_c(l) - r*layer%inv_c(l), 0.0_dp))
         rate = sqrt(max((y1 + y2)**2 + layer%anellipticity(l), 0.0_dp))
         state%x1(l) = layer%inv_c(l)*y1 + layer%compliance(l)*y2
         state%x2(l) = 2*(layer%f_over_c(l)*y1 - y2)
         state%x3(l) = r*y2 - (layer%stiffness(l) - r)*y1
         state%y1(l) = rate*y1
         state%y2(l) = rate*y2
      end do
   end subroutine half_space_minors

   !> Carry the minors from the foot of layer `lowest` to the top of layer `highest`. When counting, add the modes that
   !> the stack gains, if it is clamped on top.
   pure subroutine cross_solid_layers(stack, probe, highest, lowest, counting, state, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: highest, lowest
      logical, intent(in) :: counting
      type(minors_t), intent(inout) :: state
      real(dp), intent(inout) :: slower(lanes)
      type(crossing_t) :: across(batch)
      real(dp) :: h(batch), bound
      integer :: parts(batch), first, last, n, j, part
      logical :: split

      do last = lowest, highest, -batch
         first = max(last - batch + 1, highest)
         n = last - first + 1
         split = .false.
         h(:n) = stack%h(first:last)
         do j = 1, merge(n, 0, counting)
            parts(j) = parts_to_count(probe, stack%layer(first + j - 1), stack%bounds%layer(first + j - 1), h(j))
            if (parts(j) == 1) cycle
            split = .true.
            h(j) = h(j)/parts(j)
         end do
         call set_matrices(probe, n, stack%layer(first:last), stack%rho(first:last), h, across, bound)
         call set_functions(n, bound, across)
         if (.not. split) then
            call carry(probe, n, stack%layer(first:last), stack%rho(first:last), across, counting, state, slower)
            cycle
         end if
         do j = last, first, -1
            do part = 1, parts(j - first + 1)
               call carry(probe, 1, stack%layer(j:j), stack%rho(j:j), across(j - first + 1:), counting, state, slower)
            end do
         end do
      end do
   end subroutine cross_solid_layers

   !> Return into how many parts a layer must be split for none to have a mode of its own when clamped at both faces.
   !> That needs a wave that travels in the layer, and then an S phase of pi in the softer layer that bounds it.
   pure integer function parts_to_count(probe, layer, bounds, h) result(parts)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layer
      type(layer_bounds_t), intent(in) :: bounds
      real(dp), intent(in) :: h
      real(dp) :: shear(lanes), phase, softer_phase

      parts = 1
      if ((probe%c2_max*bounds%slow2 - 1)*(probe%k_max*h)**2 < 9) return
      shear = probe%q0 + probe%c2*layer%excess
      phase = h*sqrt(largest((bounds%bulge(2) - 1 - bounds%bulge(2)*shear)*probe%k**2))
      softer_phase = h*sqrt(largest((bounds%softening - 1 - bounds%softening*shear)*probe%k**2))
      parts = 1 + int(min(softer_phase/3, finest_split*phase, most_parts))
   end function parts_to_count

   !> Set each layer's M and t = k h, and a bound on the eigenvalues of all M t**2.
   pure subroutine set_matrices(probe, n, layers, rho, h, across, bound)
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: n
      type(layer_t), intent(in) :: layers(n)
      real(dp), intent(in) :: rho(n), h(n)
      type(crossing_t), intent(inout) :: across(n)
      real(dp), intent(out) :: bound
      real(dp) :: phase(lanes), shear, normal, sigma, t
      integer :: j, l

      phase = 0
      do j = 1, n
         !$omp simd private(shear, normal, sigma, t)
         do l = 1, lanes
            t = probe%k(l)*h(j)
            shear = probe%q0(l) + probe%c2(l)*layers(j)%excess(l)
            normal = layers(j)%a_over_c(l) - (rho(j)*probe%c2(l))*layers(j)%inv_c(l)
            sigma = shear + normal + layers(j)%anellipticity(l)
            across(j)%t(l) = t
            across(j)%sigma(l) = sigma
            across(j)%p(l) = shear + shear
            across(j)%q(l) = normal + normal
            phase(l) = max(phase(l), (abs(sigma) + abs(shear) + abs(normal))*t**2)
         end do
      end do
      bound = largest(phase)
   end subroutine set_matrices

   !> Set the functions C, S and E of each layer.
   pure subroutine set_functions(n, bound, across)
      integer, intent(in) :: n
      real(dp), intent(in) :: bound
      type(crossing_t), intent(inout) :: across(n)
      real(dp) :: share
      integer :: terms, doublings, i

      call plan_series(bound, terms, doublings, share)
      ! A constant number of terms lets the compiler unroll the series.
      select case (terms)
      case (4)
         call sum_series(4, n, share, across)
      case (6)
         call sum_series(6, n, share, across)
      case (8)
         call sum_series(8, n, share, across)
      case default
         call sum_series(10, n, share, across)
      end select
      do i = 1, doublings
         call double_thickness(n, bound > plain_angle2, across)
      end do
   end subroutine set_functions

   !> Set the functions for a share of each layer's thickness. By the theorem of Cayley and Hamilton, a power series in
   !> a 2x2 matrix is summed by a recurrence of three terms in its trace and its determinant.
   pure subroutine sum_series(terms, n, share, across)
      integer, intent(in), value :: terms, n
      real(dp), intent(in), value :: share
      type(crossing_t), intent(inout) :: across(n)
      real(dp) :: t, t2, half_trace, trace, determinant, delta, s0, s1, e0, e1
      integer :: i, j, l

      do j = 1, n
         !$omp simd private(t, t2, half_trace, trace, determinant, delta, s0, s1, e0, e1, i)
         do l = 1, lanes
            t = across(j)%t(l)*share
            t2 = t**2
            delta = across(j)%p(l)*across(j)%q(l)
            half_trace = across(j)%sigma(l)*t2
            trace = half_trace + half_trace
            determinant = (across(j)%sigma(l)**2 - delta)*t2**2
            s1 = sinh_series(terms - 1)
            e1 = cosh_series(terms)
            s0 = sinh_series(terms - 2) + trace*s1
            e0 = cosh_series(terms - 1) + trace*e1
            do i = terms - 3, 1, -2
               s1 = (sinh_series(i) - determinant*s1) + trace*s0
               e1 = (cosh_series(i + 1) - determinant*e1) + trace*e0
               s0 = (sinh_series(i - 1) - determinant*s0) + trace*s1
               e0 = (cosh_series(i) - determinant*e0) + trace*e1
            end do
            across(j)%s0(l) = (s0 - half_trace*s1)*t
            across(j)%s1(l) = s1*(t*t2)
            e0 = (e0 - half_trace*e1)*t2
            e1 = e1*t2**2
            across(j)%e0(l) = e0
            across(j)%e1(l) = e1
            across(j)%c0(l) = 1 + across(j)%sigma(l)*e0 + delta*e1
            across(j)%c1(l) = e0 + across(j)%sigma(l)*e1
            across(j)%one(l) = 1
         end do
      end do
   end subroutine sum_series

   !> Turn the functions into those for twice the thickness: E <- 2 S**2, S <- 2 S C and C <- 1 + M E.
   pure subroutine double_thickness(n, scaled, across)
      integer, intent(in) :: n
      logical, intent(in) :: scaled
      type(crossing_t), intent(inout) :: across(n)
      real(dp) :: scale(lanes), delta, s0, s1, e0, e1
      integer :: j, l

      scale = 1
      do j = 1, n
         associate (f => across(j))
            if (scaled) scale = 1/(f%one**2 + f%c0**2 + abs(f%p*f%q)*f%c1**2)
            !$omp simd private(delta, s0, s1, e0, e1)
            do l = 1, lanes
               delta = f%p(l)*f%q(l)
               s0 = f%s0(l)*(2*scale(l))
               s1 = f%s1(l)*(2*scale(l))
               e0 = s0*f%s0(l) + (delta*s1)*f%s1(l)
               e1 = 2*s0*f%s1(l)
               f%s0(l) = s0*f%c0(l) + (delta*s1)*f%c1(l)
               f%s1(l) = s0*f%c1(l) + s1*f%c0(l)
               ! The floor keeps subnormal numbers, which are slow, out of later products.
               f%one(l) = max(f%one(l)**2*scale(l), 1.0e-60_dp)
               f%e0(l) = e0
               f%e1(l) = e1
               f%c0(l) = f%one(l) + f%sigma(l)*e0 + delta*e1
               f%c1(l) = e0 + f%sigma(l)*e1
            end do
         end associate
      end do
   end subroutine double_thickness

   !> Carry the minors up through the layers, from the last to the first, and rescale them.
   pure subroutine carry(probe, n, layers, rho, across, counting, state, slower)
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: n
      type(layer_t), intent(in) :: layers(n)
      real(dp), intent(in) :: rho(n)
      type(crossing_t), intent(in) :: across(n)
      logical, intent(in) :: counting
      type(minors_t), intent(inout) :: state
      real(dp), intent(inout) :: slower(lanes)
      real(dp), dimension(lanes, 0:batch) :: x1_at, y1_at
      real(dp), dimension(lanes) :: x1, x2, x3, y1, y2
      real(dp) :: r, e, v1, v2, z1, z2, next
      integer :: j, l

      x1 = state%x1
      x2 = state%x2
      x3 = state%x3
      y1 = state%y1
      y2 = state%y2
      do j = n, 1, -1
         associate (f => across(j), m => layers(j))
            !$omp simd private(r, e, v1, v2, z1, z2, next)
            do l = 1, lanes
               x1_at(l, j) = x1(l)
               y1_at(l, j) = y1(l)
               r = rho(j)*probe%c2(l)
               e = m%stiffness(l) - r
               v1 = -(r*x1(l) + x2(l)) - m%compliance(l)*x3(l)
               v2 = (e*x1(l) - m%inv_c(l)*x3(l)) + m%f_over_c(l)*x2(l)
               z1 = ((f%s0(l)*y1(l) + (f%p(l)*f%s1(l))*y2(l)) + f%e0(l)*v1) + (f%p(l)*f%e1(l))*v2
               z2 = ((f%s0(l)*y2(l) + (f%q(l)*f%s1(l))*y1(l)) + (f%q(l)*f%e1(l))*v1) + f%e0(l)*v2
               next = ((f%c0(l)*y1(l) + (f%p(l)*f%c1(l))*y2(l)) + f%s0(l)*v1) + (f%p(l)*f%s1(l))*v2
               y2(l) = ((f%c0(l)*y2(l) + (f%q(l)*f%c1(l))*y1(l)) + (f%q(l)*f%s1(l))*v1) + f%s0(l)*v2
               y1(l) = next
               x1(l) = (f%one(l)*x1(l) + m%inv_c(l)*z1) + m%compliance(l)*z2
               x2(l) = (f%one(l)*x2(l) + (2*m%f_over_c(l))*z1) - 2*z2
               x3(l) = (f%one(l)*x3(l) - e*z1) + r*z2
            end do
         end associate
      end do
      x1_at(:, 0) = x1
      state = minors_t(x1, x2, x3, y1, y2)
      call rescale(state)
      if (counting) call count_modes(n, layers, across, x1_at, y1_at, slower)
   end subroutine carry

   pure subroutine rescale(state)
      type(minors_t), intent(inout) :: state
      real(dp) :: scale
      integer :: l

      !$omp simd private(scale)
      do l = 1, lanes
         scale = 1/((abs(state%x1(l)) + abs(state%x3(l))) + (abs(state%y1(l)) + abs(state%y2(l))) + tiny(scale))
         state%x1(l) = state%x1(l)*scale
         state%x2(l) = state%x2(l)*scale
         state%x3(l) = state%x3(l)*scale
         state%y1(l) = state%y1(l)*scale
         state%y2(l) = state%y2(l)*scale
      end do
   end subroutine rescale

   !> Add the negative eigenvalues of the stiffness at the foot of each layer. It is a symmetric 2x2 matrix: that of the
   !> layer, clamped on top, plus that of all below. Its determinant has the sign of x1 above over x1 below. Where that
   !> is positive, the vertical entry, to which each side adds its y1/x1, tells 0 negative eigenvalues from 2.
   pure subroutine count_modes(n, layers, across, x1, y1, slower)
      integer, intent(in) :: n
      type(layer_t), intent(in) :: layers(n)
      type(crossing_t), intent(in) :: across(n)
      !> The minors at the foot of each layer, and on top of the first.
      real(dp), intent(in) :: x1(lanes, 0:n), y1(lanes, 0:n)
      real(dp), intent(inout) :: slower(lanes)
      real(dp) :: clamped_x1, clamped_y1, below
      integer :: j, l

      do j = 1, n
         associate (f => across(j), inv_c => layers(j)%inv_c, inv_l => layers(j)%compliance)
            !$omp simd private(clamped_x1, clamped_y1, below)
            do l = 1, lanes
               clamped_x1 = 2*inv_c(l)*inv_l(l)*f%e0(l) + (f%p(l)*inv_c(l)**2 + f%q(l)*inv_l(l)**2)*f%e1(l)
               clamped_y1 = inv_l(l)*f%s0(l) + f%p(l)*inv_c(l)*f%s1(l)
               below = sign(1.0_dp, x1(l, j))
               slower(l) = slower(l) + merge(1.0_dp, merge(2.0_dp, 0.0_dp, &
                                                           (y1(l, j)*clamped_x1 + x1(l, j)*clamped_y1)*below < 0), &
                                             below*sign(1.0_dp, x1(l, j - 1)) < 0)
            end do
         end associate
      end do
   end subroutine count_modes

end module hpcdisp_solid_layers
