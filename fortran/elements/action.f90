!> The action of a wave as a symmetric matrix K(k, omega). A mode has K x = 0, and the negative eigenvalues of K count
!> the modes that are slower.
!>
!> With y the fields and ' the derivative upward, the action is the integral of y'.a.y' + 2 y'.b.y + y.c.y.
!> Each coefficient comes with its derivative in one direction of (k, omega).
module hpcdisp_action
   use hpcdisp_band_matrix, only: band_t, clear, add_entry, widest_band
   use hpcdisp_constants, only: dp, pi, love
   use hpcdisp_lobatto, only: lobatto_t, highest_order
   use hpcdisp_material, only: at_rho, of_a, of_c, of_f, of_l, of_n
   use hpcdisp_medium, only: medium_t, gravitation
   use hpcdisp_mesh, only: mesh_t, node_t, element_t, log_frequency, potential
   implicit none (type, external)
   private

   real(dp), parameter, public :: imaginary_step = 1e-20_dp
   !> What is added to the diagonal to hold an unknown at zero.
   real(dp), parameter :: clamp = 1e60_dp

   !> The entries of a, b and c at one node that can be non-zero, times its volume. a and c are symmetric.
   type :: form_t
      real(dp) :: a11 = 0, a22 = 0, a33 = 0, a13 = 0
      real(dp) :: b11 = 0, b12 = 0, b21 = 0, b22 = 0, b13 = 0, b31 = 0, b33 = 0
      real(dp) :: c11 = 0, c12 = 0, c22 = 0, c13 = 0, c23 = 0, c33 = 0
   end type form_t

   type, public :: action_t
      !> The value and the derivative of each node's form.
      type(form_t), allocatable :: form(:, :)
      type(band_t) :: matrix
   end type action_t

   public :: evaluate, assemble, derivative_times

contains

   !> Evaluate the form at every node for the wavenumber k. (dk, domega) is the direction of the derivative.
   pure subroutine evaluate(medium, mesh, k, dk, domega, action)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k, dk, domega
      type(action_t), intent(inout) :: action
      real(dp) :: omega2(2), log_freq(2), order(2), along
      integer :: e, n

      if (allocated(action%form)) then
         if (size(action%form, 2) < mesh%nodes) deallocate (action%form)
      end if
      if (.not. allocated(action%form)) allocate (action%form(2, 2*mesh%nodes))
      omega2 = [mesh%omega**2, 2*mesh%omega*domega]
      log_freq = [log_frequency(medium, mesh%omega), merge(2/pi*domega/mesh%omega, 0.0_dp, medium%reference_omega > 0)]
      ! On a sphere sqrt(l (l + 1)) over the radius takes the place of k.
      order = [k, dk]
      if (medium%spherical) then
         order(1) = sqrt((k*medium%radius)**2 - 0.25_dp)
         order(2) = medium%radius**2*k*dk/order(1)
      end if
      do e = 1, mesh%elements
         do n = mesh%element(e)%first, mesh%element(e)%first + mesh%element(e)%order
            along = merge(mesh%node(n)%curvature, 1.0_dp, medium%spherical)
            if (mesh%element(e)%fluid) then
               call fluid_form(mesh%node(n), stepped(order*along), stepped(omega2), stepped(log_freq), &
                               action%form(:, n))
            else
               call solid_form(mesh%node(n), medium%wave, order*along, omega2, log_freq, action%form(:, n))
            end if
         end do
      end do
      if (medium%spherical) then
         ! The potential outside falls as r**-(l + 1).
         action%form(:, 1)%c33 = action%form(:, 1)%c33 + [k + 0.5_dp/medium%radius, dk]/gravitation
      else if (.not. mesh%cut) then
         n = mesh%nodes
         call half_space_form(mesh%node(n), medium%wave, stepped(order), stepped(omega2), stepped(log_freq), &
                              action%form(:, n))
      end if
   end subroutine evaluate

   !> Return a value and its derivative as one complex number, with a tiny imaginary step.
   pure complex(dp) function stepped(pair)
      real(dp), intent(in) :: pair(2)

      stepped = cmplx(pair(1), imaginary_step*pair(2), dp)
   end function stepped

   !> Return the value and the derivative that a tiny imaginary step holds.
   pure function split(z)
      complex(dp), intent(in) :: z
      real(dp) :: split(2)

      split = [real(z), aimag(z)*(1/imaginary_step)]
   end function split

   !> Compute the form in a solid. Nearly all the time goes here, so the derivative is written out: the form is linear
   !> in the moduli, and quadratic in k.
   pure subroutine solid_form(node, wave, k, omega2, log_freq, form)
      type(node_t), intent(in) :: node
      integer, intent(in) :: wave
      real(dp), intent(in) :: k(2), omega2(2), log_freq(2)
      type(form_t), intent(out) :: form(2)
      real(dp) :: m0(5, 2), m1(5, 2), m2(5, 2), rho, s, k2(2)
      integer :: i

      ! The moduli times 1, k and k**2.
      m0(:, 1) = node%volume*(node%material%moduli + log_freq(1)*node%material%loss)
      m0(:, 2) = node%volume*log_freq(2)*node%material%loss
      m1(:, 1) = m0(:, 1)*k(1)
      m1(:, 2) = m0(:, 2)*k(1) + m0(:, 1)*k(2)
      m2(:, 1) = m1(:, 1)*k(1)
      m2(:, 2) = m1(:, 2)*k(1) + m1(:, 1)*k(2)
      k2 = [k(1), 2*k(2)]*(k(1)*node%volume*(1/gravitation))
      rho = node%volume*node%material%given(at_rho)
      s = node%curvature
      do i = 1, 2
         associate (f => form(i), bending => (m0(of_l, i) - 2*m0(of_n, i))*s**2 - rho*omega2(i))
            if (wave == love) then
               f = form_t(a11=m0(of_l, i), b11=-m0(of_l, i)*s, c11=bending + m2(of_n, i))
               cycle
            end if
            f%a11 = m0(of_c, i)
            f%a22 = m0(of_l, i)
            f%b11 = 2*m0(of_f, i)*s
            f%b12 = -m1(of_f, i)
            f%b21 = m1(of_l, i)
            f%b22 = -m0(of_l, i)*s
            f%c11 = 4*(m0(of_a, i) - m0(of_n, i))*s**2 + m2(of_l, i) - rho*omega2(i)
            f%c12 = rho*k(i)*node%g - (2*(m1(of_a, i) - m1(of_n, i)) + m1(of_l, i))*s
            f%c22 = bending + m2(of_a, i)
            f%c23 = rho*k(i)
            f%c33 = k2(i)
         end associate
      end do
      if (node%unknown(potential) == 0) return
      form(1)%a33 = node%volume*(1/gravitation)
      form(1)%b31 = rho
      form(1)%c11 = form(1)%c11 + rho*(gravitation*node%material%given(at_rho) - 4*node%g*s)
   end subroutine solid_form

   !> Compute the form in a fluid, whose displacement u is eliminated: H u = (p' + rho P', k (p + rho P)).
   pure subroutine fluid_form(node, k, omega2, log_freq, form)
      type(node_t), intent(in) :: node
      complex(dp), intent(in) :: k, omega2, log_freq
      type(form_t), intent(out) :: form(2)
      complex(dp) :: upright, scale
      real(dp) :: rho, a(2), b(2), c(2), compliance(2), k2(2)
      integer :: i

      rho = node%material%given(at_rho)
      upright = omega2 + 4*node%g*node%curvature - merge(gravitation*rho, 0.0_dp, node%unknown(potential) > 0)
      scale = node%volume/(rho*(upright*omega2 - (node%g*k)**2))
      a = split(scale*omega2)
      b = split(scale*node%g*k**2)
      c = split(scale*upright*k**2)
      compliance = split(node%volume/(node%material%moduli(of_c) + log_freq*node%material%loss(of_c)))
      k2 = split(node%volume*k**2/gravitation)
      do i = 1, 2
         form(i) = form_t(a11=a(i), a13=rho*a(i), a33=rho**2*a(i), b11=b(i), b13=rho*b(i), b31=rho*b(i), &
                          b33=rho**2*b(i), c11=c(i) - compliance(i), c13=rho*c(i), c33=rho**2*c(i) + k2(i))
      end do
      form(1)%a33 = form(1)%a33 + node%volume/gravitation
   end subroutine fluid_form

   !> Compute the exact impedance of a uniform half-space, which solves its Riccati equation.
   pure subroutine half_space_form(node, wave, k, omega2, log_freq, form)
      type(node_t), intent(in) :: node
      integer, intent(in) :: wave
      complex(dp), intent(in) :: k, omega2, log_freq
      type(form_t), intent(out) :: form(2)
      complex(dp) :: m(5), x, shear, normal, sine

      m = node%material%moduli + log_freq*node%material%loss
      x = node%material%given(at_rho)*omega2/k**2
      if (wave == love) then
         form%c11 = split(k*sqrt(m(of_l)*(m(of_n) - x)))
         return
      end if
      shear = sqrt(m(of_l) - x)
      normal = sqrt(m(of_a) - x)
      sine = (m(of_l) + m(of_f))/(sqrt(m(of_l))*shear + sqrt(m(of_c))*normal)
      form%c11 = split(k*sqrt(m(of_c)*(1 - sine**2))*shear)
      form%c22 = split(k*sqrt(m(of_l)*(1 - sine**2))*normal)
      form%c12 = split(k*(m(of_l) - sqrt(m(of_l))*shear*sine))
   end subroutine half_space_form

   !> Assemble the matrix K from the forms, with the conditions at the surface and at the foot of the mesh.
   pure subroutine assemble(medium, mesh, action)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(action_t), intent(inout) :: action
      integer :: e, n, i

      call clear(action%matrix, mesh%unknowns)
      do e = 1, mesh%elements
         associate (element => mesh%element(e))
            n = element%first
            call add_element(element, medium%rule(element%order), mesh%node(n:n + element%order), &
                             action%form(:, n:n + element%order), mesh%unknowns, action%matrix%entry, &
                             action%matrix%reach)
            n = n + element%order
            if (n < mesh%nodes) call join(element%fluid, mesh%node(n), mesh%node(n + 1), action%matrix)
         end associate
      end do
      if (mesh%elements > 0) then
         if (mesh%element(1)%fluid) call add_entry(action%matrix, 1, 1, clamp)
      end if
      associate (unknown => mesh%node(mesh%nodes)%unknown, last => action%form(1, mesh%nodes))
         if (mesh%cut) then
            do i = 1, 3
               if (unknown(i) > 0) call add_entry(action%matrix, unknown(i), unknown(i), clamp)
            end do
         else if (.not. medium%spherical) then
            call add_entry(action%matrix, unknown(1), unknown(1), last%c11)
            if (unknown(2) > 0) call add_entry(action%matrix, unknown(1), unknown(2), last%c12)
            if (unknown(2) > 0) call add_entry(action%matrix, unknown(2), unknown(2), last%c22)
         end if
      end associate

   contains

      !> Couple a fluid's pressure to the solid that it touches.
      pure subroutine join(fluid_above, upper, lower, matrix)
         logical, intent(in) :: fluid_above
         type(node_t), intent(in) :: upper, lower
         type(band_t), intent(inout) :: matrix
         real(dp) :: area

         if (upper%unknown(1) == lower%unknown(1)) return
         area = 1
         if (medium%spherical) area = 1/(upper%curvature*medium%radius)**2
         call add_entry(matrix, upper%unknown(1), lower%unknown(1), merge(area, -area, fluid_above))
      end subroutine join

   end subroutine assemble

   pure subroutine add_element(element, rule, nodes, forms, n, entry, reach)
      type(element_t), intent(in) :: element
      type(lobatto_t), intent(in) :: rule
      type(node_t), intent(in) :: nodes(0:element%order)
      type(form_t), intent(in) :: forms(2, 0:element%order)
      integer, intent(in) :: n
      real(dp), intent(inout) :: entry(0:widest_band, n)
      integer, intent(inout) :: reach(n)
      real(dp) :: d(0:highest_order, 0:highest_order), block(3, 3), a(4)
      integer :: i, j, q, f, g, row, column, last

      ! The nodes run downward.
      d(:element%order, :element%order) = rule%slope(:element%order, :element%order)*(-1/element%h)
      last = maxval(nodes(element%order)%unknown)
      do j = 0, element%order
         do i = j, element%order
            a = 0
            do q = 0, element%order
               a = a + (d(i, q)*d(j, q))*[forms(1, q)%a11, forms(1, q)%a22, forms(1, q)%a33, forms(1, q)%a13]
            end do
            associate (p => d(i, j), at_j => forms(1, j), r => d(j, i), at_i => forms(1, i))
               block(:, 1) = [a(1) + p*at_j%b11 + r*at_i%b11, p*at_j%b21 + r*at_i%b12, a(4) + p*at_j%b31 + r*at_i%b13]
               block(:, 2) = [p*at_j%b12 + r*at_i%b21, a(2) + p*at_j%b22 + r*at_i%b22, 0.0_dp]
               block(:, 3) = [a(4) + p*at_j%b13 + r*at_i%b31, 0.0_dp, a(3) + p*at_j%b33 + r*at_i%b33]
               if (i == j) then
                  block(:, 1) = block(:, 1) + [at_j%c11, at_j%c12, at_j%c13]
                  block(:, 2) = block(:, 2) + [at_j%c12, at_j%c22, at_j%c23]
                  block(:, 3) = block(:, 3) + [at_j%c13, at_j%c23, at_j%c33]
               end if
            end associate
            !GCC$ unroll 3
            do g = 1, 3
               column = nodes(j)%unknown(g)
               if (column == 0) cycle
               reach(column) = last - column
               !GCC$ unroll 3
               do f = 1, 3
                  row = nodes(i)%unknown(f)
                  if (row >= column) entry(row - column, column) = entry(row - column, column) + block(f, g)
               end do
            end do
         end do
      end do
   end subroutine add_element

   !> Multiply x by the derivative of K in the direction that it was evaluated for. Index 0 of each is a dummy.
   pure subroutine derivative_times(medium, mesh, action, x, product)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(action_t), intent(in) :: action
      real(dp), intent(in) :: x(0:mesh%unknowns)
      real(dp), intent(out) :: product(0:mesh%unknowns)
      ! The fourth component is padding that fills a vector register.
      real(dp) :: y(4, 0:highest_order), flux(4, 0:highest_order), direct(4, 0:highest_order), s(4), scale
      integer :: e, i, j

      product = 0
      do e = 1, mesh%elements
         associate (order => mesh%element(e)%order, first => mesh%element(e)%first, &
                    d => medium%rule(mesh%element(e)%order)%slope)
            scale = -1/mesh%element(e)%h
            do i = 0, order
               associate (at => mesh%node(first + i)%unknown)
                  y(:, i) = [x(at(1)), x(at(2)), x(at(3)), 0.0_dp]
               end associate
            end do
            do i = 0, order
               s = 0
               do j = 0, order
                  s = s + d(j, i)*y(:, j)
               end do
               s = scale*s
               associate (f => action%form(2, first + i), u => y(1, i), v => y(2, i), p => y(3, i))
                  flux(:, i) = scale*[f%a11*s(1) + f%a13*s(3) + f%b11*u + f%b12*v + f%b13*p, &
                                      f%a22*s(2) + f%b21*u + f%b22*v, &
                                      f%a13*s(1) + f%a33*s(3) + f%b31*u + f%b33*p, 0.0_dp]
                  direct(:, i) = [f%b11*s(1) + f%b21*s(2) + f%b31*s(3) + f%c11*u + f%c12*v + f%c13*p, &
                                  f%b12*s(1) + f%b22*s(2) + f%c12*u + f%c22*v + f%c23*p, &
                                  f%b13*s(1) + f%b33*s(3) + f%c13*u + f%c23*v + f%c33*p, 0.0_dp]
               end associate
            end do
            do i = 0, order
               s = direct(:, i)
               do j = 0, order
                  s = s + d(i, j)*flux(:, j)
               end do
               associate (at => mesh%node(first + i)%unknown)
                  product(at(1)) = product(at(1)) + s(1)
                  product(at(2)) = product(at(2)) + s(2)
                  product(at(3)) = product(at(3)) + s(3)
               end associate
            end do
         end associate
      end do
      if (.not. (medium%spherical .or. mesh%cut)) then
         associate (at => mesh%node(mesh%nodes)%unknown, f => action%form(2, mesh%nodes))
            product(at(1)) = product(at(1)) + f%c11*x(at(1)) + f%c12*x(at(2))
            product(at(2)) = product(at(2)) + f%c12*x(at(1)) + f%c22*x(at(2))
         end associate
      end if
      product(0) = 0
   end subroutine derivative_times

end module hpcdisp_action
