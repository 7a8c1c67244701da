!> The derivatives of a mode's action, which are its energy integrals.
!>
!> The build compiles this file twice, the second time with the type of its numbers changed by a substitution of text.
!> A mode that is moved a tiny imaginary step along its branch gives the slope of each phase kernel with frequency,
!> and so the group kernels.
module hpcdisp_energy_integrals_complex
   use hpcdisp_constants, only: dp, pi, love
   use hpcdisp_lobatto, only: highest_order
   use hpcdisp_material, only: material_t, damping, loss_gradient, derivatives, at_depth, at_vpv, at_vph, at_vsv, &
                               at_vsh, at_eta, at_rho, at_shear_loss, of_a, of_c, of_f, of_l, of_n
   use hpcdisp_medium, only: medium_t, mass_below, gravitation, top, foot
   use hpcdisp_mesh, only: mesh_t, node_t, vertical, horizontal, potential, pressure
   implicit none (type, external)
   private

   !> The derivatives of the whole action.
   type, public :: totals_t
      !> They are with respect to k, to -omega**2 at fixed moduli, and to the factor of the losses in the moduli.
      complex(dp) :: by_k = 0, kinetic = 0, lost = 0
      !> The part of the elastic energy that is out of phase.
      complex(dp) :: damped = 0
   end type totals_t

   !> The derivatives of the action at one node, per unit volume.
   type :: local_t
      complex(dp) :: moduli(5) = 0, rho = 0, g = 0, k = 0, kinetic = 0
      !> The action itself; the fields' slopes times its derivatives for them; and 1/r times that for 1/r at fixed k.
      complex(dp) :: action = 0, slopes = 0, curvature = 0
   end type local_t

   public :: integrate

contains

   !> Integrate the action's derivatives over the mode x. by_model(property, end, interval) is the derivative with
   !> respect to what the model gives there.
   pure subroutine integrate(medium, mesh, k, omega, x, totals, by_model)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      complex(dp), intent(in) :: k, omega, x(0:mesh%unknowns)
      type(totals_t), intent(out) :: totals
      complex(dp), intent(out), optional :: by_model(derivatives, 2, size(medium%ends, 3))
      complex(dp) :: y(3, 0:highest_order), slope(3), log_freq, order, order_by_k, k_here
      complex(dp) :: by_mass(size(medium%ends, 3))
      type(local_t) :: local
      integer :: e, i, j, f

      log_freq = 0
      if (medium%reference_omega > 0) log_freq = 2/pi*log(omega/medium%reference_omega)
      order = k
      order_by_k = 1
      if (medium%spherical) then
         order = sqrt((k*medium%radius)**2 - 0.25_dp)
         order_by_k = medium%radius**2*k/order
      end if
      if (present(by_model)) by_model = 0
      by_mass = 0
      do e = 1, mesh%elements
         associate (element => mesh%element(e), d => medium%rule(mesh%element(e)%order)%slope)
            do i = 0, element%order
               y(:, i) = [(x(mesh%node(element%first + i)%unknown(f)), f=1, 3)]
            end do
            do i = 0, element%order
               associate (node => mesh%node(element%first + i))
                  slope = 0
                  do j = 0, element%order
                     slope = slope + d(j, i)*y(:, j)
                  end do
                  slope = slope*(-1/element%h)
                  k_here = order*merge(node%curvature, 1.0_dp, medium%spherical)
                  local = local_terms(medium, node, element%fluid, k_here, omega**2, log_freq, y(:, i), slope)
                  totals%by_k = totals%by_k + node%volume*local%k*merge(node%curvature, 1.0_dp, medium%spherical)
                  totals%kinetic = totals%kinetic + node%volume*local%kinetic
                  totals%lost = totals%lost + node%volume*sum(local%moduli*node%material%loss)
                  totals%damped = totals%damped &
                                  + node%volume*sum(local%moduli*damping(node%material, real(log_freq, dp)))
                  if (.not. present(by_model)) cycle
                  call add_node(medium, node, element%interval, local, k_here, log_freq, &
                                by_model(:, :, element%interval), &
                                by_mass(element%interval))
               end associate
            end do
         end associate
      end do
      totals%by_k = totals%by_k*order_by_k

      if (medium%spherical) then
         totals%by_k = totals%by_k + x(mesh%node(1)%unknown(potential))**2/gravitation
         if (present(by_model) .and. medium%wave /= love) call add_sphere(medium, mesh, x, by_mass, by_model)
      else if (.not. mesh%cut) then
         associate (node => mesh%node(mesh%nodes))
            local = half_space_terms(medium%wave, node%material, k, omega**2, log_freq, x(node%unknown))
            totals = totals_t(totals%by_k + local%k, totals%kinetic + local%kinetic, &
                              totals%lost + sum(local%moduli*node%material%loss), &
                              totals%damped + sum(local%moduli*damping(node%material, real(log_freq, dp))))
            if (present(by_model)) by_model(at_vpv:, top, size(by_model, 3)) = by_given(node%material, local, log_freq)
         end associate
      end if
   end subroutine integrate

   !> Return the action's derivatives at one node, from the fields y there and their slopes.
   pure type(local_t) function local_terms(medium, node, fluid, k, omega2, log_freq, y, slope) result(local)
      type(medium_t), intent(in) :: medium
      type(node_t), intent(in) :: node
      logical, intent(in) :: fluid
      complex(dp), intent(in) :: k, omega2, log_freq, y(3), slope(3)
      complex(dp) :: m(5), u, v, dilation, shear, upright, scale, push(2), weight
      real(dp) :: rho, s, attraction

      m = node%material%moduli + log_freq*node%material%loss
      rho = node%material%given(at_rho)
      s = node%curvature
      if (medium%wave == love) then
         shear = slope(1) - s*y(1)
         local%moduli(of_l:of_n) = [shear**2, (k**2 - 2*s**2)*y(1)**2]
         local%kinetic = rho*y(1)**2
         local%rho = -omega2*y(1)**2
         local%k = 2*m(of_n)*k*y(1)**2
         local%action = sum(m*local%moduli) - omega2*local%kinetic
         local%slopes = 2*m(of_l)*shear*slope(1)
         local%curvature = -2*m(of_l)*shear*s*y(1) - 4*m(of_n)*(s*y(1))**2
         return
      end if

      attraction = merge(gravitation, 0.0_dp, medium%spherical)
      if (fluid) then
         upright = omega2 + 4*node%g*s - attraction*rho
         scale = 1/(rho*(upright*omega2 - (node%g*k)**2))
         push = [slope(pressure) + rho*slope(potential), k*(y(pressure) + rho*y(potential))]
         u = scale*(omega2*push(1) + node%g*k*push(2))
         v = scale*(node%g*k*push(1) + upright*push(2))
         dilation = 2*s*u - k*v
         local%moduli(of_c) = (y(pressure)/m(of_c))**2
         local%action = 2*(slope(pressure)*u + k*y(pressure)*v) - m(of_c)*local%moduli(of_c)
         local%slopes = 2*slope(pressure)*u
         local%k = 2*y(pressure)*v
      else
         u = y(vertical)
         v = y(horizontal)
         dilation = 2*s*u - k*v
         shear = slope(horizontal) - s*v + k*u
         local%moduli = [dilation**2, slope(vertical)**2, 2*slope(vertical)*dilation, shear**2, &
                         (k**2 - 2*s**2)*v**2 - dilation**2]
         ! Half the derivative for the horizontal dilation.
         weight = m(of_f)*slope(vertical) + (m(of_a) - m(of_n))*dilation
         local%action = sum(m*local%moduli)
         local%slopes = 2*((m(of_c)*slope(vertical) + m(of_f)*dilation)*slope(vertical) &
                           + m(of_l)*shear*slope(horizontal))
         local%k = 2*(m(of_l)*shear*u + (m(of_n)*k*v - weight)*v)
         local%curvature = 2*s*(2*weight*u - m(of_l)*shear*v - 2*m(of_n)*s*v**2)
      end if

      ! Inertia and gravity have the same form in a fluid and in a solid.
      weight = 2*(u*slope(potential) + k*v*y(potential) - node%g*u*dilation) - omega2*(u**2 + v**2)
      local%kinetic = rho*(u**2 + v**2)
      local%rho = weight + 2*attraction*rho*u**2
      local%g = -2*rho*u*dilation
      local%action = local%action + rho*(weight + attraction*rho*u**2) &
                     + (slope(potential)**2 + (k*y(potential))**2)*(1/gravitation)
      local%slopes = local%slopes + 2*slope(potential)*(rho*u + slope(potential)*(1/gravitation))
      local%k = local%k + 2*(rho*v*(y(potential) + node%g*u) + k*y(potential)**2*(1/gravitation))
      local%curvature = local%curvature - 4*rho*node%g*s*u**2
   end function local_terms

   !> Return the derivatives of the half-space's impedance (see hpcdisp_action), by the chain rule in reverse.
   pure type(local_t) function half_space_terms(wave, material, k, omega2, log_freq, y) result(local)
      integer, intent(in) :: wave
      type(material_t), intent(in) :: material
      complex(dp), intent(in) :: k, omega2, log_freq, y(3)
      complex(dp) :: m(5), x, by_x, shear, normal, root_l, root_c, sine, cosine, along, by_sine, by_sum

      m = material%moduli + log_freq*material%loss
      x = material%given(at_rho)*omega2/k**2
      if (wave == love) then
         local%action = sqrt(m(of_l)*(m(of_n) - x))*y(1)**2
         local%moduli(of_l:of_n) = local%action/(2*[m(of_l), m(of_n) - x])
         by_x = -local%moduli(of_n)
      else
         associate (uu => y(vertical)**2, vv => y(horizontal)**2, uv => 2*y(vertical)*y(horizontal))
            shear = sqrt(m(of_l) - x)
            normal = sqrt(m(of_a) - x)
            root_l = sqrt(m(of_l))
            root_c = sqrt(m(of_c))
            sine = (m(of_l) + m(of_f))/(root_l*shear + root_c*normal)
            cosine = sqrt(1 - sine**2)
            along = root_c*shear*uu + root_l*normal*vv
            local%action = cosine*along + uv*(m(of_l) - root_l*shear*sine)
            by_sine = -sine/cosine*along - uv*root_l*shear
            local%moduli(of_f) = by_sine/(root_l*shear + root_c*normal)
            by_sum = -local%moduli(of_f)*sine
            local%moduli(of_a) = (cosine*root_l*vv + by_sum*root_c)/(2*normal)
            local%moduli(of_c) = (cosine*shear*uu + by_sum*normal)/(2*root_c)
            local%moduli(of_l) = (cosine*root_c*uu + (by_sum - uv*sine)*root_l)/(2*shear)
            by_x = -local%moduli(of_a) - local%moduli(of_l)
            local%moduli(of_l) = local%moduli(of_l) + uv + local%moduli(of_f) &
                                 + (cosine*normal*vv + (by_sum - uv*sine)*shear)/(2*root_l)
         end associate
      end if
      local%moduli = k*local%moduli
      local%k = local%action - 2*x*by_x
      local%kinetic = -by_x*material%given(at_rho)/k
      local%rho = by_x*omega2/k
   end function half_space_terms

   !> Convert derivatives for the moduli at this period to those for the four velocities, eta and the density.
   pure function by_given(material, local, log_freq) result(by)
      type(material_t), intent(in) :: material
      type(local_t), intent(in) :: local
      complex(dp), intent(in) :: log_freq
      complex(dp) :: by(at_vpv:at_rho), m(5)
      real(dp) :: gradient(5, of_a:of_f)
      integer :: j

      m = local%moduli
      if (abs(log_freq) > 0) then
         gradient = loss_gradient(material)
         do j = of_a, of_f
            m = m + gradient(:, j)*(log_freq*local%moduli(j))
         end do
         m(of_l:of_n) = m(of_l:of_n) + (log_freq*material%given(at_shear_loss))*local%moduli(of_l:of_n)
      end if
      associate (given => material%given, rho => material%given(at_rho))
         by(at_vpv) = (2*rho*given(at_vpv))*m(of_c)
         by(at_vph) = (2*rho*given(at_vph))*(m(of_a) + given(at_eta)*m(of_f))
         by(at_vsv) = (2*rho*given(at_vsv))*(m(of_l) - 2*given(at_eta)*m(of_f))
         by(at_vsh) = (2*rho*given(at_vsh))*m(of_n)
         by(at_eta) = (material%moduli(of_a) - 2*material%moduli(of_l))*m(of_f)
         by(at_rho) = local%rho + sum(material%moduli*m)*(1/rho)
      end associate
   end function by_given

   !> Add a node's derivatives to the two ends of its interval, from which its properties and depth are interpolated.
   pure subroutine add_node(medium, node, interval, local, k, log_freq, by_ends, by_mass)
      type(medium_t), intent(in) :: medium
      type(node_t), intent(in) :: node
      integer, intent(in) :: interval
      type(local_t), intent(in) :: local
      complex(dp), intent(in) :: k, log_freq
      complex(dp), intent(inout) :: by_ends(derivatives, 2), by_mass
      complex(dp) :: by(derivatives), stretching, weight
      real(dp) :: mass, gradient(2, 2)

      by(at_depth) = node%curvature*(local%curvature + k*local%k + 2*(node%g*local%g - local%action))
      by(at_vpv:) = by_given(node%material, local, log_freq)
      by_ends(:, top) = by_ends(:, top) + (node%volume*(1 - node%t))*by
      by_ends(:, foot) = by_ends(:, foot) + (node%volume*node%t)*by
      stretching = (local%action - local%slopes) &
                   *(node%volume/(medium%ends(at_depth, foot, interval) - medium%ends(at_depth, top, interval)))
      by_ends(at_depth, :) = by_ends(at_depth, :) + [-stretching, stretching]
      if (.not. node%g > 0) return
      call mass_below(medium, interval, node%t, mass, gradient)
      weight = (node%volume*gravitation*node%curvature**2)*local%g
      by_ends(at_depth, :) = by_ends(at_depth, :) + weight*gradient(1, :)
      by_ends(at_rho, :) = by_ends(at_rho, :) + weight*gradient(2, :)
      by_mass = by_mass + weight
   end subroutine add_node

   !> Add the terms of a sphere: an interval's mass attracts all above it, and a fluid's face shrinks as it sinks.
   pure subroutine add_sphere(medium, mesh, x, by_mass, by_model)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      complex(dp), intent(in) :: x(0:), by_mass(:)
      complex(dp), intent(inout) :: by_model(:, :, :)
      complex(dp) :: above
      real(dp) :: mass, gradient(2, 2)
      integer :: j, e

      above = 0
      do j = 2, size(by_mass)
         above = above + by_mass(j - 1)
         call mass_below(medium, j, 0.0_dp, mass, gradient)
         by_model(at_depth, :, j) = by_model(at_depth, :, j) + above*gradient(1, :)
         by_model(at_rho, :, j) = by_model(at_rho, :, j) + above*gradient(2, :)
      end do
      do e = 2, mesh%elements
         if (mesh%element(e)%fluid .eqv. mesh%element(e - 1)%fluid) cycle
         j = mesh%element(e)%interval
         associate (lower => mesh%node(mesh%element(e)%first), upper => mesh%node(mesh%element(e)%first - 1))
            by_model(at_depth, top, j) = by_model(at_depth, top, j) + x(lower%unknown(1))*x(upper%unknown(1)) &
                                         *(merge(4, -4, mesh%element(e)%fluid)/(lower%curvature*medium%radius**2))
         end associate
      end do
   end subroutine add_sphere

end module hpcdisp_energy_integrals_complex
