!> Derivatives of phase velocity for every layer's parameters, from one sweep up the stack and its adjoint down.
!>
!> At a root of F(omega, c, m), dc/dm = -F_m / F_c. The adjoint sweep gives every F_m. F_c follows from them,
!> because F is unchanged when c, all speeds and all thicknesses grow by one factor.
!>
!> This file is compiled twice. As it stands it takes a complex step along the dispersion curve, whose imaginary part is
!> the exact derivative in frequency that group kernels need. The build makes a second module for phase kernels by
!> replacing the name of the type with "real" throughout. Scale factors are real, and so count as constants in both.
!>
!> A variable named by_x is a derivative with respect to x.
module hpcdisp_adjoint_kernels_complex
   use hpcdisp_constants, only: dp, lanes, love, by_thickness, by_vp, by_vs, by_rho, parameters
   use hpcdisp_hyperbolic, only: plan_doublings, plain_doublings, cosh_series, sinh_series
   use hpcdisp_layer_stack, only: stack_t, layer_t, probe_t, prepare_probe, largest_phase
   implicit none (type, external)
   private

   !> The squared phase velocity, its inverse, the wavenumber and 1 - c**2/b**2 of each lane.
   type :: point_t
      complex(dp), dimension(lanes) :: c2, inv_c2, k, q0
   end type point_t

   !> A P or an S wave across one layer: c = cosh(r t), s = sinh(r t)/r and ds/dq, each times `one`, with r**2 = q.
   type :: crossing_t
      complex(dp), dimension(lanes) :: q, k, t, c, s, s_q
      real(dp) :: one(lanes)
   end type crossing_t

   !> The minors [rho f, rho g], [rho f, W], [U W], [U P] and [W S], in the notation of hpcdisp_secular_function.
   !> An interface changes only a and b. A scalar layer keeps its two components in a and r.
   type :: state_t
      complex(dp), dimension(lanes) :: a, b, d, r, v
   end type state_t

   !> What the upward sweep stores in one layer for the adjoint sweep down.
   type :: record_t
      type(crossing_t) :: p, s
      type(state_t) :: foot, top
      real(dp) :: scale(lanes)
   end type record_t

   !> Scratch space, kept from one block of periods to the next.
   type, public :: tape_t
      private
      type(record_t), allocatable :: layer(:)
   end type tape_t

   public :: phase_kernels

contains

   !> Compute kernel(lane, layer, parameter) = d ln c / d parameter at the roots u.
   pure subroutine phase_kernels(stack, omega, u, tape, kernel)
      type(stack_t), intent(in) :: stack
      complex(dp), intent(in) :: omega(lanes), u(lanes)
      type(tape_t), intent(inout) :: tape
      complex(dp), intent(out) :: kernel(lanes, stack%last, parameters)
      type(probe_t) :: probe
      type(point_t) :: point
      complex(dp) :: total(lanes)
      integer :: j, i

      if (.not. allocated(tape%layer)) allocate (tape%layer(stack%last))
      call prepare_probe(stack, real(omega, dp), real(u, dp), probe)
      point%inv_c2 = (1 + u*u)*(1/stack%b**2)
      point%c2 = 1/point%inv_c2
      point%k = omega*sqrt(point%inv_c2)
      point%q0 = u*u*point%c2*(1/stack%b**2)

      kernel = 0
      if (stack%wave == love) then
         call love_derivatives(stack, probe, point, tape%layer, kernel)
      else
         call rayleigh_derivatives(stack, probe, point, tape%layer, kernel)
      end if

      total = 0
      do j = 1, probe%bottom
         associate (layer => stack%layer(j))
            total = total + layer%vp*kernel(:, j, by_vp) + layer%vs*kernel(:, j, by_vs) &
                    + layer%h*kernel(:, j, by_thickness)
         end associate
      end do
      total = 1/total
      do i = 1, parameters
         do j = 1, probe%bottom
            kernel(:, j, i) = kernel(:, j, i)*total
         end do
      end do
   end subroutine phase_kernels

   !> Compute a wave's functions across a layer as hpcdisp_hyperbolic does, and ds/dq, which only the kernels need.
   pure subroutine cross(probe, point, layer, shear, wave)
      type(probe_t), intent(in) :: probe
      type(point_t), intent(in) :: point
      type(layer_t), intent(in) :: layer(1)
      logical, intent(in) :: shear
      type(crossing_t), intent(out) :: wave
      complex(dp), dimension(lanes) :: x, e, s, g
      real(dp) :: shrink, scale(lanes), one(lanes)
      integer :: doublings, i

      call plan_doublings(largest_phase(probe, layer, shear), doublings, shrink)
      wave%q = point%q0 + point%c2*merge(layer(1)%ds2, layer(1)%dp2, shear)
      wave%t = point%k*layer(1)%h
      x = wave%q*wave%t*wave%t*shrink
      associate (a => cosh_series, b => sinh_series)
         e = x*(a(1) + x*(a(2) + x*(a(3) + x*(a(4) + x*(a(5) + x*a(6))))))
         s = 1 + x*(b(1) + x*(b(2) + x*(b(3) + x*(b(4) + x*b(5)))))
         g = b(1) + x*(2*b(2) + x*(3*b(3) + x*(4*b(4) + x*(5*b(5) + x*(6*b(6))))))
      end associate
      one = 1
      do i = 1, doublings
         g = 0.25_dp*g*(one + e) + 0.125_dp*s*s
         s = s*(one + e)
         e = e*(4*one + 2*e)
         if (doublings <= plain_doublings) cycle
         scale = 1/(one**2 + max(real(e, dp), 0.0_dp))
         g = g*scale
         s = s*scale
         e = e*scale
         one = max(one**2*scale, 1.0e-60_dp)
      end do
      wave%one = one
      wave%c = one + e
      wave%s = s*wave%t
      wave%s_q = g*wave%t*wave%t*wave%t
      wave%k = point%k
      if (doublings <= plain_doublings) return
      ! Where only the growing exponential is left, divide F by it. Its derivative, times the rounding of the root,
      ! would otherwise enter the kernels in proportion to the layer's thickness in wavelengths.
      where (one < 1.0e-17_dp)
         wave%c = 1
         wave%s = 1/sqrt(wave%q)
         wave%s_q = -wave%s/(2*wave%q)
         wave%t = 0
         wave%k = 0
      end where
   end subroutine cross

   !> From F's derivatives with respect to c, s and q s, add those for the wave's speed and the layer's thickness.
   pure subroutine add_crossing(point, wave, speed, by_c, by_s, by_qs, by_speed, by_h)
      type(point_t), intent(in) :: point
      type(crossing_t), intent(in) :: wave
      real(dp), intent(in) :: speed
      complex(dp), intent(in) :: by_c(lanes), by_s(lanes), by_qs(lanes)
      complex(dp), intent(inout) :: by_speed(lanes), by_h(lanes)

      by_speed = by_speed + (by_c*wave%t*wave%s + 2*by_s*wave%s_q + by_qs*(wave%s + wave%t*wave%c)) &
                 *point%c2*(1/speed**3)
      by_h = by_h + wave%k*(wave%q*(by_c*wave%s + by_qs*wave%c) + by_s*wave%c)
   end subroutine add_crossing

   !> Carry (y, z) up through an SH or a fluid layer, as hpcdisp_secular_function does.
   pure subroutine scalar_up(record, m, y, z)
      type(record_t), intent(inout) :: record
      real(dp), intent(in) :: m
      complex(dp), intent(inout) :: y(lanes), z(lanes)

      record%scale = 1/(abs(real(y, dp)) + abs(real(z, dp)) + 1.0e-30_dp)
      record%foot%a = y*record%scale
      record%foot%r = z*record%scale
      y = record%s%c*record%foot%a + record%s%s*(1/m)*record%foot%r
      z = record%s%c*record%foot%r + m*record%s%q*record%s%s*record%foot%a
   end subroutine scalar_up

   !> Carry the adjoint of scalar_up down through the layer. by_log_m is m dF/dm.
   pure subroutine scalar_down(point, record, m, speed, y, z, by_speed, by_h, by_log_m)
      type(point_t), intent(in) :: point
      type(record_t), intent(in) :: record
      real(dp), intent(in) :: m, speed
      complex(dp), intent(inout) :: y(lanes), z(lanes), by_speed(lanes), by_h(lanes)
      complex(dp), intent(out) :: by_log_m(lanes)
      complex(dp), dimension(lanes) :: by_s, by_qs, above

      associate (wave => record%s, foot => record%foot)
         by_s = y*foot%r*(1/m)
         by_qs = z*foot%a*m
         by_log_m = (by_qs*wave%q - by_s)*wave%s
         call add_crossing(point, wave, speed, y*foot%a + z*foot%r, by_s, by_qs, by_speed, by_h)
         above = y
         y = (wave%c*y + m*wave%q*wave%s*z)*record%scale
         z = (wave%c*z + wave%s*(1/m)*above)*record%scale
      end associate
   end subroutine scalar_down

   !> Compute F's derivatives by(lane, layer, parameter) for a Love wave.
   pure subroutine love_derivatives(stack, probe, point, tape, by)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      type(point_t), intent(in) :: point
      type(record_t), intent(inout) :: tape(stack%last)
      complex(dp), intent(inout) :: by(lanes, stack%last, parameters)
      complex(dp), dimension(lanes) :: y, z, decay, by_log_mu
      integer :: j

      decay = sqrt(point%q0 + point%c2*stack%layer(probe%bottom)%ds2)
      y = 1
      z = stack%layer(probe%bottom)%mu*decay
      do j = probe%bottom - 1, stack%solid, -1
         call cross(probe, point, stack%layer(j:j), .true., tape(j)%s)
         call scalar_up(tape(j), stack%layer(j)%mu, y, z)
      end do

      y = 0
      z = 1
      do j = stack%solid, probe%bottom
         associate (layer => stack%layer(j))
            if (j < probe%bottom) then
               call scalar_down(point, tape(j), layer%mu, layer%vs, y, z, by(:, j, by_vs), by(:, j, by_thickness), &
                                by_log_mu)
            else
               by_log_mu = z*layer%mu*decay
               by(:, j, by_vs) = z*point%c2/decay*(layer%mu/layer%vs**3)
            end if
            by(:, j, by_vs) = by(:, j, by_vs) + by_log_mu*(2/layer%vs)
            by(:, j, by_rho) = by_log_mu*(1/layer%rho)
         end associate
      end do
   end subroutine love_derivatives

   !> Compute F's derivatives by(lane, layer, parameter) for a Rayleigh wave.
   pure subroutine rayleigh_derivatives(stack, probe, point, tape, by)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      type(point_t), intent(in) :: point
      type(record_t), intent(inout) :: tape(stack%last)
      complex(dp), intent(inout) :: by(lanes, stack%last, parameters)
      type(state_t) :: x, adjoint
      complex(dp), dimension(lanes) :: ra, rb, jump, by_mu, by_log_m
      integer :: j

      associate (base => stack%layer(probe%bottom), top => tape(probe%bottom)%top)
         ra = sqrt(point%q0 + point%c2*base%dp2)
         rb = sqrt(point%q0 + point%c2*base%ds2)
         top%a = base%rho**2
         top%b = base%rho
         top%d = 1 - ra*rb
         top%r = -base%rho*rb
         top%v = base%rho*ra
      end associate
      do j = probe%bottom, stack%solid, -1
         if (j < probe%bottom) then
            call cross(probe, point, stack%layer(j:j), .false., tape(j)%p)
            call cross(probe, point, stack%layer(j:j), .true., tape(j)%s)
            call solid_up(stack%layer(j)%rho, x, tape(j))
         end if
         jump = rigidity_jump(stack, j)*point%inv_c2
         x = tape(j)%top
         x%a = x%a + jump*(2*x%b + jump*x%d)
         x%b = x%b + jump*x%d
      end do
      do j = stack%solid - 1, 1, -1
         call cross(probe, point, stack%layer(j:j), .false., tape(j)%s)
         call scalar_up(tape(j), 1/stack%layer(j)%rho, x%a, x%v)
      end do

      adjoint = state_t(1, 0, 0, 0, 0)
      do j = 1, stack%solid - 1
         associate (layer => stack%layer(j))
            call scalar_down(point, tape(j), 1/layer%rho, layer%vp, adjoint%a, adjoint%v, by(:, j, by_vp), &
                             by(:, j, by_thickness), by_log_m)
            by(:, j, by_rho) = -by_log_m*(1/layer%rho)
         end associate
      end do
      do j = stack%solid, probe%bottom
         associate (layer => stack%layer(j), top => tape(j)%top)
            ! The interface on top of layer j feels the rigidities on its two sides with opposite signs.
            jump = rigidity_jump(stack, j)*point%inv_c2
            by_mu = 2*point%inv_c2*(2*adjoint%a*(top%b + jump*top%d) + adjoint%b*top%d)
            call add_rigidity(layer, -by_mu, by(:, j, by_vs), by(:, j, by_rho))
            if (j > stack%solid) then
               call add_rigidity(stack%layer(j - 1), by_mu, by(:, j - 1, by_vs), by(:, j - 1, by_rho))
            end if
            adjoint%d = adjoint%d + jump*(adjoint%b + jump*adjoint%a)
            adjoint%b = adjoint%b + 2*jump*adjoint%a

            by(:, j, by_rho) = by(:, j, by_rho) + density_terms(adjoint, top)*(1/layer%rho)
            if (j < probe%bottom) then
               call solid_down(point, layer, tape(j), adjoint, by(:, j, by_vp), by(:, j, by_vs), &
                               by(:, j, by_thickness), by(:, j, by_rho))
            else
               by(:, j, by_vp) = (layer%rho*adjoint%v - rb*adjoint%d)*point%c2/ra*(1/layer%vp**3)
               by(:, j, by_vs) = by(:, j, by_vs) &
                                 - (layer%rho*adjoint%r + ra*adjoint%d)*point%c2/rb*(1/layer%vs**3)
            end if
         end associate
      end do
   end subroutine rayleigh_derivatives

   !> Return twice the rise in rigidity from layer j to what lies above it.
   pure real(dp) function rigidity_jump(stack, j) result(jump)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: j

      jump = -2*stack%layer(j)%mu
      if (j > 1) jump = jump + 2*stack%layer(j - 1)%mu
   end function rigidity_jump

   pure subroutine add_rigidity(layer, by_mu, by_speed, by_density)
      type(layer_t), intent(in) :: layer
      complex(dp), intent(in) :: by_mu(lanes)
      complex(dp), intent(inout) :: by_speed(lanes), by_density(lanes)

      by_speed = by_speed + by_mu*(2*layer%rho*layer%vs)
      by_density = by_density + by_mu*layer%vs**2
   end subroutine add_rigidity

   !> Return the part of rho dF/drho that comes from the powers of rho in a state.
   pure function density_terms(adjoint, x) result(terms)
      type(state_t), intent(in) :: adjoint, x
      complex(dp) :: terms(lanes)

      terms = 2*adjoint%a*x%a + adjoint%b*x%b + adjoint%r*x%r + adjoint%v*x%v
   end function density_terms

   !> Compute the minors of the potentials at the foot of a layer (x), and after the P wave alone has crossed it (y).
   pure subroutine cross_p(rho, record, w, x, y)
      real(dp), intent(in) :: rho
      type(record_t), intent(in) :: record
      complex(dp), intent(out) :: w(lanes), x(lanes, 2, 2), y(lanes, 2, 2)
      integer :: i

      associate (foot => record%foot, p => record%p)
         x(:, 1, 1) = foot%a*(1/rho**2)
         x(:, 1, 2) = foot%r*(1/rho)
         x(:, 2, 1) = -foot%v*(1/rho)
         w = x(:, 1, 1) - foot%b*(1/rho)
         x(:, 2, 2) = x(:, 1, 1) - 2*w - foot%d
         do i = 1, 2
            y(:, 1, i) = p%c*x(:, 1, i) - p%s*x(:, 2, i)
            y(:, 2, i) = p%c*x(:, 2, i) - p%q*p%s*x(:, 1, i)
         end do
      end associate
   end subroutine cross_p

   !> Carry the minors up through a solid layer, and record them for the adjoint.
   pure subroutine solid_up(rho, below, record)
      real(dp), intent(in) :: rho
      type(state_t), intent(in) :: below
      type(record_t), intent(inout) :: record
      complex(dp) :: w(lanes), x(lanes, 2, 2), y(lanes, 2, 2), x11(lanes)

      record%scale = 1/(abs(real(below%a, dp)) + abs(real(below%d, dp)) + abs(real(below%r, dp)) &
                        + abs(real(below%v, dp)) + 1.0e-30_dp)
      record%foot%a = below%a*record%scale
      record%foot%b = below%b*record%scale
      record%foot%d = below%d*record%scale
      record%foot%r = below%r*record%scale
      record%foot%v = below%v*record%scale
      call cross_p(rho, record, w, x, y)
      associate (s => record%s, top => record%top)
         w = w*(record%p%one*s%one)
         x11 = s%c*y(:, 1, 1) - s%s*y(:, 1, 2)
         top%a = rho**2*x11
         top%b = rho*(x11 - w)
         top%d = x11 - 2*w - (s%c*y(:, 2, 2) - s%q*s%s*y(:, 2, 1))
         top%r = rho*(s%c*y(:, 1, 2) - s%q*s%s*y(:, 1, 1))
         top%v = -rho*(s%c*y(:, 2, 1) - s%s*y(:, 2, 2))
      end associate
   end subroutine solid_up

   !> Carry the adjoint of solid_up down. A name that ends in an underscore is F's derivative for that variable.
   pure subroutine solid_down(point, layer, record, adjoint, by_p, by_s, by_h, by_density)
      type(point_t), intent(in) :: point
      type(layer_t), intent(in) :: layer
      type(record_t), intent(in) :: record
      type(state_t), intent(inout) :: adjoint
      complex(dp), dimension(lanes), intent(inout) :: by_p, by_s, by_h, by_density
      complex(dp), dimension(lanes, 2, 2) :: x, y, x_, y_
      complex(dp), dimension(lanes) :: w, w_, c_, s_, qs_
      integer :: i

      associate (rho => layer%rho, p => record%p, s => record%s)
         call cross_p(rho, record, w, x, y)
         x_(:, 1, 1) = rho**2*adjoint%a + rho*adjoint%b + adjoint%d
         x_(:, 1, 2) = rho*adjoint%r
         x_(:, 2, 1) = -rho*adjoint%v
         x_(:, 2, 2) = -adjoint%d
         w_ = -(rho*adjoint%b + 2*adjoint%d)*(p%one*s%one)

         c_ = x_(:, 1, 1)*y(:, 1, 1) + x_(:, 1, 2)*y(:, 1, 2) + x_(:, 2, 1)*y(:, 2, 1) + x_(:, 2, 2)*y(:, 2, 2)
         s_ = -x_(:, 1, 1)*y(:, 1, 2) - x_(:, 2, 1)*y(:, 2, 2)
         qs_ = -x_(:, 1, 2)*y(:, 1, 1) - x_(:, 2, 2)*y(:, 2, 1)
         call add_crossing(point, s, layer%vs, c_, s_, qs_, by_s, by_h)
         do i = 1, 2
            y_(:, i, 1) = s%c*x_(:, i, 1) - s%q*s%s*x_(:, i, 2)
            y_(:, i, 2) = s%c*x_(:, i, 2) - s%s*x_(:, i, 1)
         end do

         c_ = y_(:, 1, 1)*x(:, 1, 1) + y_(:, 1, 2)*x(:, 1, 2) + y_(:, 2, 1)*x(:, 2, 1) + y_(:, 2, 2)*x(:, 2, 2)
         s_ = -y_(:, 1, 1)*x(:, 2, 1) - y_(:, 1, 2)*x(:, 2, 2)
         qs_ = -y_(:, 2, 1)*x(:, 1, 1) - y_(:, 2, 2)*x(:, 1, 2)
         call add_crossing(point, p, layer%vp, c_, s_, qs_, by_p, by_h)
         do i = 1, 2
            x_(:, 1, i) = p%c*y_(:, 1, i) - p%q*p%s*y_(:, 2, i)
            x_(:, 2, i) = p%c*y_(:, 2, i) - p%s*y_(:, 1, i)
         end do

         w_ = w_ - 2*x_(:, 2, 2)
         adjoint%a = (x_(:, 1, 1) + x_(:, 2, 2) + w_)*(1/rho**2)
         adjoint%b = -w_*(1/rho)
         adjoint%d = -x_(:, 2, 2)
         adjoint%r = x_(:, 1, 2)*(1/rho)
         adjoint%v = -x_(:, 2, 1)*(1/rho)
         by_density = by_density - density_terms(adjoint, record%foot)*(1/rho)
      end associate
      adjoint%a = adjoint%a*record%scale
      adjoint%b = adjoint%b*record%scale
      adjoint%d = adjoint%d*record%scale
      adjoint%r = adjoint%r*record%scale
      adjoint%v = adjoint%v*record%scale
   end subroutine solid_down

end module hpcdisp_adjoint_kernels_complex
