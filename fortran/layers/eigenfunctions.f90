!> Displacement and traction of a mode against depth, in isotropic, elastic layers with any fluids on top.
!>
!> Marching a solution through an evanescent stack is unstable, so impedances (traction over displacement) are
!> marched instead, from below and from above. Their mismatch is singular at every depth, and most sharply so
!> where the mode is largest. The displacement is taken there and carried outward both ways, the directions in
!> which it decays. This holds for a mode trapped under a thick lid as it does for one at the surface.
!>
!> The vector is (U, W, S, P) of hpcdisp_solid_layers, with the tractions over k c**2. SH motion and fluids use only its
!> components W and P. In a solid the P and S potentials obey f'' = (1 - c**2/vp**2) f and g'' = (1 - c**2/vs**2) g.
module hpcdisp_eigenfunctions
   use hpcdisp_constants, only: dp, love
   use hpcdisp_sorting, only: ascending_order
   use hpcdisp_layer_stack, only: stack_t, velocity_of
   use hpcdisp_material, only: of_c, of_l
   implicit none (type, external)
   private

   integer, parameter, public :: eigen_done = 0, eigen_too_fine = 1

   !> The most steps, of about 130 bytes each, that one mode may take.
   integer, parameter :: most_steps = 4000000
   !> A mode is taken as zero below the depth at which it has decayed by exp(-vanished_decay).
   real(dp), parameter :: vanished_decay = 40
   real(dp), parameter :: identity(2, 2) = reshape([1, 0, 0, 1], [2, 2])

   type :: layer_t
      real(dp) :: vp, vs, rho, mu
   end type layer_t

   !> A depth at which the mode is evaluated, and the step down to the next.
   type :: node_t
      integer :: layer = 0
      !> k times the step.
      real(dp) :: t = 0
      !> The traction that the solutions from below and from above put on a unit displacement.
      real(dp) :: below(2, 2) = 0, above(2, 2) = 0
      real(dp) :: y(4) = 0
   end type node_t

   public :: eigenfunctions

contains

   pure type(layer_t) function layer_of(stack, j) result(layer)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: j

      associate (m => stack%moduli(j, :), rho => stack%rho(j))
         layer = layer_t(sqrt(m(of_c)/rho), sqrt(m(of_l)/rho), rho, m(of_l))
      end associate
   end function layer_of

   !> fields(:, i) is (U, W, S, P) at depths(i), with tractions in GPa for displacements in km. On an interface
   !> it is the value just below. W is 1 at the top, unless it underflows there: then the peak is 1.
   pure subroutine eigenfunctions(stack, u, depths, fields, status)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: u, depths(:)
      real(dp), intent(out) :: fields(:, :)
      integer, intent(out) :: status
      type(node_t), allocatable :: nodes(:)
      integer :: node_of(size(depths)), n, i
      real(dp) :: omega, c, scale

      omega = stack%omega(1)
      c = velocity_of(stack%b(1), u)
      fields = 0
      allocate (nodes(0))
      call lay_nodes(stack, omega/c, c, depths, nodes, n, node_of)
      status = merge(eigen_too_fine, eigen_done, n > most_steps)
      if (status /= eigen_done) return
      deallocate (nodes)
      allocate (nodes(n))
      call lay_nodes(stack, omega/c, c, depths, nodes, n, node_of)

      call march_impedances(stack, c, u, nodes)
      call spread_displacement(stack, c, nodes)

      scale = nodes(1)%y(2)
      if (abs(scale) < 1.0e-250_dp) scale = 1
      do i = 1, size(depths)
         if (node_of(i) == 0) cycle
         associate (node => nodes(node_of(i)))
            fields(:, i) = node%y/scale
            if (node%layer < stack%solid) fields(1, i) = fields(4, i)/stack%rho(node%layer)
            fields(3:4, i) = fields(3:4, i)*omega*c
         end associate
      end do
   end subroutine eigenfunctions

   !> Put nodes at every interface and requested depth, close enough for no wave to grow or turn much in between.
   !> n is the number needed, whether or not they fit in `nodes`. node_of is 0 at depths where the mode is zero.
   pure subroutine lay_nodes(stack, k, c, depths, nodes, n, node_of)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: k, c, depths(:)
      type(node_t), intent(inout) :: nodes(:)
      integer, intent(out) :: n, node_of(:)
      real(dp) :: z, foot, reach, rate, decay_left, steps
      integer :: order(size(depths)), j, next
      logical :: final, asked

      order = ascending_order(depths)
      node_of = 0
      n = 0
      next = 1
      foot = 0
      decay_left = vanished_decay
      do j = 1, stack%last
         z = foot
         foot = z + stack%h(j)
         final = j == stack%last
         if (final) foot = max(z, maxval(depths))
         if (j >= stack%solid .and. (c**2 < stack%bounds%layer(j)%c2_free .or. final)) then
            rate = k*sqrt(max(1 - c**2*stack%bounds%layer(j)%slow2, 1.0e-20_dp))
            if (rate*(foot - z) > decay_left) then
               final = .true.
               foot = z + decay_left/rate
            end if
            decay_left = decay_left - rate*(foot - z)
         end if
         rate = k*max(1.0_dp, c*sqrt(stack%bounds%layer(j)%slow2))

         do
            asked = next <= size(depths)
            if (asked) asked = depths(order(next)) < foot .or. (final .and. depths(order(next)) <= foot)
            reach = foot
            if (asked) reach = depths(order(next))
            if (stack%wave /= love .or. j >= stack%solid) then
               steps = 1 + aint(rate*(reach - z))
               if (n + steps > most_steps) then
                  n = most_steps + 1
                  return
               end if
               nodes(n + 1:min(n + int(steps), size(nodes))) = node_t(j, k*(reach - z)/steps)
               n = n + int(steps)
               if (asked) node_of(order(next)) = n + 1
            end if
            z = reach
            if (.not. asked) exit
            next = next + 1
         end do
         if (final) exit
      end do
      n = n + 1
      if (n <= size(nodes)) nodes(n) = node_t(j)
   end subroutine lay_nodes

   pure logical function is_scalar(stack, node)
      type(stack_t), intent(in) :: stack
      type(node_t), intent(in) :: node

      is_scalar = stack%wave == love .or. node%layer < stack%solid
   end function is_scalar

   !> Return the propagator matrix that carries (y, y') down by t, where y'' = (1 - c**2/speed**2) y.
   pure function propagator(c, speed, t) result(m)
      real(dp), intent(in) :: c, speed, t
      real(dp) :: m(2, 2), q, angle

      q = 1 - (c/speed)**2
      angle = max(sqrt(abs(q))*abs(t), 1.0e-100_dp)
      m(1, 1) = merge(cosh(angle), cos(angle), q > 0)
      m(1, 2) = t*merge(sinh(angle), sin(angle), q > 0)/angle
      m(2, :) = [q*m(1, 2), m(1, 1)]
   end function propagator

   !> Return (U, W, S, P) from the potentials (f, f', g, g') in a solid.
   pure function from_potentials(layer, c, p) result(y)
      type(layer_t), intent(in) :: layer
      real(dp), intent(in) :: c, p(4)
      real(dp) :: y(4)

      y(1:2) = [p(1) - p(4), p(3) - p(2)]
      y(3:4) = layer%rho*[p(3), p(1)] - 2*layer%mu/c**2*[y(2), y(1)]
   end function from_potentials

   !> Return a vector carried down by t, or up for a negative t, in the layer under a node.
   pure function carried(stack, c, node, t, y) result(z)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: c, t, y(4)
      type(node_t), intent(in) :: node
      real(dp) :: z(4), pair(2), m, f, g

      associate (layer => layer_of(stack, node%layer))
         m = layer%mu/c**2
         if (stack%wave == love) then
            pair = times(propagator(c, layer%vs, t), [y(2), y(4)/m])
            z = [y(1), pair(1), y(3), m*pair(2)]
         else if (node%layer < stack%solid) then
            pair = times(propagator(c, layer%vp, t), [y(4)/layer%rho, -y(2)])
            z = [y(1), -pair(2), y(3), layer%rho*pair(1)]
         else
            f = (y(4) + 2*m*y(1))/layer%rho
            g = (y(3) + 2*m*y(2))/layer%rho
            z(1:2) = times(propagator(c, layer%vp, t), [f, g - y(2)])
            z(3:4) = times(propagator(c, layer%vs, t), [g, f - y(1)])
            z = from_potentials(layer, c, z)
         end if
      end associate
   end function carried

   pure function times(a, x) result(y)
      real(dp), intent(in) :: a(2, 2), x(2)
      real(dp) :: y(2)

      y = a(:, 1)*x(1) + a(:, 2)*x(2)
   end function times

   pure function inverse(a) result(b)
      real(dp), intent(in) :: a(2, 2)
      real(dp) :: b(2, 2), determinant

      ! Exactly on a node of the displacement, the nearest regular matrix serves as well.
      determinant = a(1, 1)*a(2, 2) - a(1, 2)*a(2, 1)
      determinant = sign(max(abs(determinant), 1.0e-17_dp*abs(a(1, 1)*a(2, 2)), 1.0e-100_dp), determinant)
      b(:, 1) = [a(2, 2), -a(2, 1)]/determinant
      b(:, 2) = [-a(1, 2), a(1, 1)]/determinant
   end function inverse

   !> Return the impedance of two solutions, given as columns.
   pure function impedance_of(y) result(z)
      real(dp), intent(in) :: y(4, 2)
      real(dp) :: z(2, 2), unit(2, 2)

      unit = inverse(y(1:2, :))
      z(:, 1) = times(y(3:4, :), unit(:, 1))
      z(:, 2) = times(y(3:4, :), unit(:, 2))
   end function impedance_of

   !> Return the two solutions with unit displacements and this impedance, carried by t.
   pure function carried_pair(stack, c, node, t, impedance) result(y)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: c, t, impedance(2, 2)
      type(node_t), intent(in) :: node
      real(dp) :: y(4, 2), z(2, 2)
      integer :: i

      z = impedance
      if (is_scalar(stack, node)) then
         ! A solid under a fluid slips freely, which eliminates U.
         if (abs(z(1, 1)) > 0) z(2, 2) = z(2, 2) - z(1, 2)*z(2, 1)/z(1, 1)
         z(1, :) = 0
         z(:, 1) = 0
      end if
      do i = 1, 2
         y(:, i) = carried(stack, c, node, t, [identity(:, i), z(:, i)])
      end do
   end function carried_pair

   !> Set each node's impedances, from the half-space up and from the free surface down.
   pure subroutine march_impedances(stack, c, u, nodes)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: c, u
      type(node_t), intent(inout) :: nodes(:)
      real(dp) :: y(4, 2), ra, rb
      integer :: i, n

      n = size(nodes)
      associate (base => layer_of(stack, nodes(n)%layer))
         ra = sqrt(1 - (c/base%vp)**2)
         rb = sqrt(u**2/(1 + u**2) + c**2*stack%layer(nodes(n)%layer)%excess(1))
         if (stack%wave == love) then
            nodes(n)%below(2, 2) = -base%mu/c**2*rb
         else
            y(:, 1) = from_potentials(base, c, [1.0_dp, -ra, 0.0_dp, 0.0_dp])
            y(:, 2) = from_potentials(base, c, [0.0_dp, 0.0_dp, 1.0_dp, -rb])
            nodes(n)%below = impedance_of(y)
         end if
      end associate
      do i = n - 1, 1, -1
         nodes(i)%below = impedance_of(carried_pair(stack, c, nodes(i), -nodes(i)%t, nodes(i + 1)%below))
      end do
      do i = 1, n - 1
         nodes(i + 1)%above = impedance_of(carried_pair(stack, c, nodes(i), nodes(i)%t, nodes(i)%above))
      end do
   end subroutine march_impedances

   !> Find the unit displacement that comes nearest to matching a node's two impedances, and by how much it fails.
   pure subroutine match(stack, node, displacement, mismatch)
      type(stack_t), intent(in) :: stack
      type(node_t), intent(in) :: node
      real(dp), intent(out) :: displacement(2), mismatch
      real(dp) :: z(2, 2)
      integer :: row

      z = node%above - node%below
      if (is_scalar(stack, node)) then
         displacement = [0, 1]
      else
         row = merge(1, 2, abs(z(1, 1)) > abs(z(2, 2)))
         displacement = [-z(row, 2), z(row, 1)]/norm2(z(row, :))
      end if
      ! The rounding of the impedances is added, so that a match by luck far out in the mode's tail cannot win.
      mismatch = norm2(times(z, displacement)) + 1.0e-15_dp*(norm2(node%above) + norm2(node%below))
   end subroutine match

   !> Set the displacement at the node where the impedances match best, and carry it up and down from there.
   pure subroutine spread_displacement(stack, c, nodes)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: c
      type(node_t), intent(inout) :: nodes(:)
      real(dp) :: y(4, 2), d(2), mismatch, least
      integer :: i, peak

      least = huge(least)
      peak = 1
      do i = 1, size(nodes)
         call match(stack, nodes(i), d, mismatch)
         if (mismatch < least) then
            least = mismatch
            peak = i
         end if
      end do
      call match(stack, nodes(peak), d, mismatch)
      nodes(peak)%y = [d, times(nodes(peak)%above, d)]

      do i = peak + 1, size(nodes)
         y = carried_pair(stack, c, nodes(i - 1), -nodes(i - 1)%t, nodes(i)%below)
         d = times(inverse(y(1:2, :)), nodes(i - 1)%y(1:2))
         if (is_scalar(stack, nodes(i - 1)) .and. .not. is_scalar(stack, nodes(i))) then
            d(1) = -nodes(i)%below(1, 2)/nodes(i)%below(1, 1)*d(2)
         end if
         nodes(i)%y = [d, times(nodes(i)%below, d)]
      end do
      do i = peak - 1, 1, -1
         y = carried_pair(stack, c, nodes(i), nodes(i)%t, nodes(i)%above)
         d = times(inverse(y(1:2, :)), nodes(i + 1)%y(1:2))
         if (is_scalar(stack, nodes(i))) d(1) = 0
         nodes(i)%y = [d, times(nodes(i)%above, d)]
      end do
   end subroutine spread_displacement

end module hpcdisp_eigenfunctions
