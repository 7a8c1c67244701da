!> The derivatives of eight modes' actions, which are their energy integrals.
!>
!> The build compiles this file twice, the second time with the type of its numbers changed by a substitution of text.
!> A mode that is moved a tiny imaginary step along its branch gives the slope of each phase kernel with frequency,
!> and so the group kernels. A step along another field gives the integrals' bilinear forms in the two.
module hpcdisp_energy_integrals_complex
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_material, only: material_t, loss_gradient, bulk_weights, shear_weights, derivatives, at_depth, at_vpv, &
                               at_vph, at_vsv, at_vsh, at_eta, at_rho, at_bulk_loss, at_shear_loss, of_a, of_c, of_f, &
                               of_l, of_n
   use hpcdisp_medium, only: medium_t, mass_below, gravitation, top, foot
   use hpcdisp_mesh, only: mesh_t, element_t, point_t, vertical, horizontal, potential, pressure, fluid, joint
   implicit none (type, external)
   private

   !> The derivatives of the whole action.
   type, public :: totals_t
      !> They are with respect to k, to -omega**2 at fixed moduli, and to the factor of the losses in the moduli.
      complex(dp), dimension(lanes) :: by_k = 0, kinetic = 0, lost = 0
      !> The part of the elastic energy that is out of phase.
      complex(dp) :: damped(lanes) = 0
      !> The action itself. It is summed from the strains, so it keeps digits that x.K.x loses in thin elements.
      complex(dp) :: action(lanes) = 0
   end type totals_t

   !> The derivatives of the action at one point, per unit volume.
   type :: local_t
      complex(dp) :: moduli(lanes, 5), k(lanes), kinetic(lanes), rho(lanes), action(lanes)
      !> These are set only for kernels: the derivative for gravity; the fields' slopes times the derivatives for them;
      !> and 1/r times the derivative for 1/r at fixed k.
      complex(dp), dimension(lanes) :: g, slopes, curvature
   end type local_t

   !> The waves, and their fields and the fields' slopes at one point.
   type :: motion_t
      complex(dp), dimension(lanes) :: k, omega2, log_freq
      complex(dp), dimension(lanes, 3) :: y, slope
   end type motion_t

   public :: integrate

contains

   !> Integrate the action's derivatives over the modes x. by_model(lane, property, end, interval) is the derivative
   !> with respect to what the model gives there.
   pure subroutine integrate(medium, mesh, k, omega, x, totals, by_model)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      complex(dp), intent(in) :: k(lanes), omega(lanes), x(lanes, medium%fields, 0:mesh%last)
      type(totals_t), intent(out) :: totals
      complex(dp), intent(out), optional :: by_model(lanes, derivatives, 2, size(medium%ends, 3))
      complex(dp), dimension(lanes) :: order, order_by_k
      complex(dp), allocatable :: by_mass(:, :)
      type(motion_t) :: motion
      type(local_t) :: local
      real(dp) :: along
      integer :: e, i

      motion%omega2 = omega**2
      motion%log_freq = mesh%log_freq
      ! The frequencies are the mesh's, but for a tiny step.
      if (medium%reference_omega > 0) motion%log_freq = mesh%log_freq + 2/pi*(omega - mesh%omega)/mesh%omega
      motion%y = 0
      motion%slope = 0
      order = k
      order_by_k = 1
      if (medium%spherical) then
         order = sqrt((k*medium%radius)**2 - 0.25_dp)
         order_by_k = medium%radius**2*k/order
      end if
      if (present(by_model)) then
         by_model = 0
         allocate (by_mass(lanes, size(medium%ends, 3)))
         by_mass = 0
      end if
      do e = 1, mesh%elements
         associate (element => mesh%element(e), n => mesh%element(e)%node, &
                    d => medium%rule(mesh%element(e)%order)%slope)
            if (element%kind == joint) then
               call add_joint(medium, element, mesh%element(e - 1)%kind == fluid, x(1, 1, n), totals, by_model)
               cycle
            end if
            do i = 0, element%order
               call take_fields(medium%fields, element%order, i, d(:, i)*(-1/element%h), x(1, 1, n), motion)
               associate (point => mesh%point(element%point + i))
                  along = merge(point%curvature, 1.0_dp, medium%spherical)
                  motion%k = order*along
                  if (medium%wave == love) then
                     call love_terms(point, motion, local)
                  else
                     call rayleigh_terms(medium, point, element%kind == fluid, present(by_model), motion, local)
                  end if
                  call add_totals(point%material, point%volume, along, local, mesh%log_freq, totals)
                  if (.not. present(by_model)) cycle
                  call add_point(medium, point, element%interval, local, motion, by_model(:, :, :, element%interval), &
                                 by_mass(:, element%interval))
               end associate
            end do
         end associate
      end do
      totals%by_k = totals%by_k*order_by_k

      if (medium%fields == 3) then
         totals%by_k = totals%by_k + x(:, potential, 0)**2/gravitation
         totals%action = totals%action + (k + 0.5_dp/medium%radius)*x(:, potential, 0)**2/gravitation
         if (present(by_model)) call add_masses(medium, by_mass, by_model)
      else if (medium%has_half_space) then
         motion%k = k
         motion%y(:, :medium%fields) = x(:, :, mesh%last)
         call half_space_terms(medium%wave, medium%half_space, motion, local)
         call add_totals(medium%half_space, 1.0_dp, 1.0_dp, local, mesh%log_freq, totals)
         if (present(by_model)) call by_given(medium, medium%half_space, local, motion%log_freq, &
                                              by_model(:, :, top, size(by_model, 4)))
      end if
   end subroutine integrate

   !> Set the fields and their slopes at the point i of an element, where its nodes' polynomials have these slopes.
   pure subroutine take_fields(fields, order, i, slopes, x, motion)
      integer, intent(in) :: fields, order, i
      real(dp), intent(in) :: slopes(0:order)
      complex(dp), intent(in) :: x(lanes, fields, 0:order)
      type(motion_t), intent(inout) :: motion
      complex(dp) :: slope(lanes)
      integer :: f, j

      do f = 1, fields
         slope = slopes(0)*x(:, f, 0)
         do j = 1, order
            slope = slope + slopes(j)*x(:, f, j)
         end do
         motion%y(:, f) = x(:, f, i)
         motion%slope(:, f) = slope
      end do
   end subroutine take_fields

   !> Add a point's terms to the totals. The imaginary parts of the moduli, which give a mode's Q, are isotropic as in
   !> MINEOS: they are the Voigt averages at the mode's frequency, over their Q.
   pure subroutine add_totals(m, volume, along, local, log_freq, totals)
      type(material_t), intent(in) :: m
      real(dp), intent(in) :: volume, along, log_freq(lanes)
      type(local_t), intent(in) :: local
      type(totals_t), intent(inout) :: totals
      real(dp), dimension(lanes) :: bulk, shear

      totals%by_k = totals%by_k + (volume*along)*local%k
      totals%kinetic = totals%kinetic + volume*local%kinetic
      totals%action = totals%action + volume*local%action
      if (abs(m%given(at_bulk_loss)) + m%given(at_shear_loss) <= 0) return
      bulk = m%given(at_bulk_loss)*(averaged(bulk_weights, m%moduli) + log_freq*averaged(bulk_weights, m%loss))
      shear = m%given(at_shear_loss)*(averaged(shear_weights, m%moduli) + log_freq*averaged(shear_weights, m%loss))
      associate (a => local%moduli(:, of_a), c => local%moduli(:, of_c), f => local%moduli(:, of_f), &
                 l => local%moduli(:, of_l), n => local%moduli(:, of_n))
         totals%lost = totals%lost + volume*(m%loss(of_a)*a + m%loss(of_c)*c + m%loss(of_f)*f + m%loss(of_l)*l &
                                             + m%loss(of_n)*n)
         totals%damped = totals%damped + volume*(bulk*(a + c + f) + shear*((4/3.0_dp)*(a + c - 0.5_dp*f) + l + n))
      end associate
   end subroutine add_totals

   pure real(dp) function averaged(weights, moduli)
      real(dp), intent(in) :: weights(5), moduli(5)

      averaged = (weights(1)*moduli(1) + weights(2)*moduli(2) + weights(3)*moduli(3)) &
                 + (weights(4)*moduli(4) + weights(5)*moduli(5))
   end function averaged

   pure subroutine love_terms(point, motion, local)
      type(point_t), intent(in) :: point
      type(motion_t), intent(in) :: motion
      type(local_t), intent(out) :: local
      complex(dp), dimension(lanes) :: l, n, shear, square

      associate (m => point%material, s => point%curvature, k => motion%k, w => motion%y(:, 1))
         l = m%moduli(of_l) + motion%log_freq*m%loss(of_l)
         n = m%moduli(of_n) + motion%log_freq*m%loss(of_n)
         shear = motion%slope(:, 1) - s*w
         square = w**2
         local%moduli(:, of_a:of_f) = 0
         local%moduli(:, of_l) = shear**2
         local%moduli(:, of_n) = (k**2 - 2*s**2)*square
         local%kinetic = m%given(at_rho)*square
         local%k = 2*n*k*square
         local%rho = -motion%omega2*square
         local%g = 0
         local%action = l*local%moduli(:, of_l) + n*local%moduli(:, of_n) + m%given(at_rho)*local%rho
         local%slopes = 2*l*shear*motion%slope(:, 1)
         local%curvature = -(2*s)*l*shear*w - (4*s**2)*n*square
      end associate
   end subroutine love_terms

   pure subroutine rayleigh_terms(medium, point, in_fluid, for_kernels, motion, local)
      type(medium_t), intent(in) :: medium
      type(point_t), intent(in) :: point
      logical, intent(in) :: in_fluid, for_kernels
      type(motion_t), intent(in) :: motion
      type(local_t), intent(out) :: local
      complex(dp), dimension(lanes) :: c, f, l, n, a_less_n, u, v, dilation, shear, upright, scale, lift, push, weight
      real(dp) :: rho, attraction, g

      rho = point%material%given(at_rho)
      attraction = merge(gravitation, 0.0_dp, medium%spherical)
      associate (m => point%material, s => point%curvature, k => motion%k, omega2 => motion%omega2, y => motion%y, &
                 slope => motion%slope, gauge => point%gauge)
         c = m%moduli(of_c) + motion%log_freq*m%loss(of_c)
         if (in_fluid) then
            g = point%g - gauge/rho
            upright = omega2 + ((3*point%g + g)*s - attraction*rho) + (gauge**2/rho)/c
            scale = 1/(rho*(upright*omega2 - (g*k)**2))
            lift = slope(:, pressure) + rho*slope(:, potential) + gauge*y(:, pressure)/c
            push = k*(y(:, pressure) + rho*y(:, potential))
            u = scale*(omega2*lift + g*k*push)
            v = scale*(g*k*lift + upright*push)
            dilation = (2*s)*u - k*v
            ! The compression.
            shear = (y(:, pressure) - gauge*u)/c
            local%moduli = 0
            local%moduli(:, of_c) = shear**2
            local%k = 2*c*shear*v
            local%slopes = 2*slope(:, pressure)*u
            local%action = local%slopes + k*local%k - c*shear**2 + (gauge*s)*u**2
            local%curvature = (2*gauge)*u*(k*v - shear)
         else
            f = m%moduli(of_f) + motion%log_freq*m%loss(of_f)
            l = m%moduli(of_l) + motion%log_freq*m%loss(of_l)
            n = m%moduli(of_n) + motion%log_freq*m%loss(of_n)
            a_less_n = m%moduli(of_a) + motion%log_freq*m%loss(of_a) - n
            u = y(:, vertical)
            v = y(:, horizontal)
            dilation = (2*s)*u - k*v
            shear = slope(:, horizontal) - s*v + k*u
            local%moduli(:, of_a) = dilation**2
            local%moduli(:, of_c) = slope(:, vertical)**2
            local%moduli(:, of_f) = 2*slope(:, vertical)*dilation
            local%moduli(:, of_l) = shear**2
            push = (k**2 - 2*s**2)*v**2
            local%moduli(:, of_n) = push - dilation**2
            ! Half the derivatives for the horizontal dilation and for the vertical one.
            weight = f*slope(:, vertical) + a_less_n*dilation
            local%k = 2*(l*shear*u + (n*k*v - weight)*v)
            lift = c*slope(:, vertical) + f*dilation
            local%action = weight*dilation + lift*slope(:, vertical) + l*shear**2 + n*push
            if (for_kernels) then
               local%slopes = 2*(lift*slope(:, vertical) + l*shear*slope(:, horizontal))
               local%curvature = (2*s)*(2*weight*u - l*shear*v - (2*s)*n*v**2)
            end if
         end if

         ! Inertia and gravity have the same form in a fluid and in a solid.
         local%kinetic = rho*(u**2 + v**2)
         local%k = local%k + (2*rho)*v*(y(:, potential) + point%g*u) + (2/gravitation)*k*y(:, potential)**2
         weight = 2*(u*slope(:, potential) + k*v*y(:, potential) - point%g*u*dilation) - omega2*(u**2 + v**2)
         local%rho = weight + (2*attraction*rho)*u**2
         local%action = local%action + rho*(weight + (attraction*rho)*u**2) &
                        + (slope(:, potential)**2 + (k*y(:, potential))**2)*(1/gravitation)
         if (.not. for_kernels) return
         local%g = -(2*rho)*u*dilation
         local%slopes = local%slopes + 2*slope(:, potential)*(rho*u + slope(:, potential)*(1/gravitation))
         local%curvature = local%curvature - (4*rho*point%g*s)*u**2
      end associate
   end subroutine rayleigh_terms

   !> Compute the derivatives of the half-space's impedance (see hpcdisp_action), by the chain rule in reverse.
   pure subroutine half_space_terms(wave, material, motion, local)
      integer, intent(in) :: wave
      type(material_t), intent(in) :: material
      type(motion_t), intent(in) :: motion
      type(local_t), intent(out) :: local
      complex(dp), dimension(lanes) :: x, by_x, shear, normal, root_l, root_c, sine, cosine, along, by_sine, by_sum
      complex(dp) :: m(lanes, 5)
      integer :: j

      do j = 1, 5
         m(:, j) = material%moduli(j) + motion%log_freq*material%loss(j)
      end do
      x = material%given(at_rho)*motion%omega2/motion%k**2
      local%moduli = 0
      associate (uu => motion%y(:, 1)**2, vv => motion%y(:, 2)**2, uv => 2*motion%y(:, 1)*motion%y(:, 2), &
                 by => local%moduli)
         if (wave == love) then
            local%action = sqrt(m(:, of_l)*(m(:, of_n) - x))*uu
            by(:, of_l) = local%action/(2*m(:, of_l))
            by(:, of_n) = local%action/(2*(m(:, of_n) - x))
            by_x = -by(:, of_n)
         else
            shear = sqrt(m(:, of_l) - x)
            normal = sqrt(m(:, of_a) - x)
            root_l = sqrt(m(:, of_l))
            root_c = sqrt(m(:, of_c))
            sine = (m(:, of_l) + m(:, of_f))/(root_l*shear + root_c*normal)
            cosine = sqrt(1 - sine**2)
            along = root_c*shear*uu + root_l*normal*vv
            local%action = cosine*along + uv*(m(:, of_l) - root_l*shear*sine)
            by_sine = -sine/cosine*along - uv*root_l*shear
            by(:, of_f) = by_sine/(root_l*shear + root_c*normal)
            by_sum = -by(:, of_f)*sine
            by(:, of_a) = (cosine*root_l*vv + by_sum*root_c)/(2*normal)
            by(:, of_c) = (cosine*shear*uu + by_sum*normal)/(2*root_c)
            by(:, of_l) = (cosine*root_c*uu + (by_sum - uv*sine)*root_l)/(2*shear)
            by_x = -by(:, of_a) - by(:, of_l)
            by(:, of_l) = by(:, of_l) + uv + by(:, of_f) + (cosine*normal*vv + (by_sum - uv*sine)*shear)/(2*root_l)
         end if
         do j = 1, 5
            by(:, j) = motion%k*by(:, j)
         end do
      end associate
      local%k = local%action - 2*x*by_x
      local%action = motion%k*local%action
      local%kinetic = -by_x*material%given(at_rho)/motion%k
      local%rho = by_x*motion%omega2/motion%k
   end subroutine half_space_terms

   !> Convert derivatives for the moduli at this period to those for the four velocities, eta and the density.
   pure subroutine by_given(medium, material, local, log_freq, by)
      type(medium_t), intent(in) :: medium
      type(material_t), intent(in) :: material
      type(local_t), intent(in) :: local
      complex(dp), intent(in) :: log_freq(lanes)
      complex(dp), intent(inout) :: by(lanes, derivatives)
      complex(dp) :: m(lanes, 5)
      real(dp) :: gradient(5, of_a:of_f)
      integer :: j

      m = local%moduli
      if (medium%reference_omega > 0) then
         do j = of_l, of_n
            m(:, j) = m(:, j) + material%given(at_shear_loss)*log_freq*local%moduli(:, j)
         end do
         if (medium%wave /= love) then
            gradient = loss_gradient(material)
            !GCC$ unroll 5
            do j = 1, 5
               m(:, j) = m(:, j) + log_freq*(gradient(j, of_a)*local%moduli(:, of_a) &
                                             + gradient(j, of_c)*local%moduli(:, of_c) &
                                             + gradient(j, of_f)*local%moduli(:, of_f))
            end do
         end if
      end if
      associate (given => material%given, rho => material%given(at_rho), moduli => material%moduli)
         by(:, at_vpv) = (2*rho*given(at_vpv))*m(:, of_c)
         by(:, at_vph) = (2*rho*given(at_vph))*(m(:, of_a) + given(at_eta)*m(:, of_f))
         by(:, at_vsv) = (2*rho*given(at_vsv))*(m(:, of_l) - (2*given(at_eta))*m(:, of_f))
         by(:, at_vsh) = (2*rho*given(at_vsh))*m(:, of_n)
         by(:, at_eta) = (moduli(of_a) - 2*moduli(of_l))*m(:, of_f)
         by(:, at_rho) = local%rho + (moduli(of_a)*m(:, of_a) + moduli(of_c)*m(:, of_c) + moduli(of_f)*m(:, of_f) &
                                      + moduli(of_l)*m(:, of_l) + moduli(of_n)*m(:, of_n))*(1/rho)
      end associate
   end subroutine by_given

   !> Add a point's derivatives to the two ends of its interval, from which its properties and depth are interpolated.
   pure subroutine add_point(medium, point, interval, local, motion, by_ends, by_mass)
      type(medium_t), intent(in) :: medium
      type(point_t), intent(in) :: point
      integer, intent(in) :: interval
      type(local_t), intent(in) :: local
      type(motion_t), intent(in) :: motion
      complex(dp), intent(inout) :: by_ends(lanes, derivatives, 2), by_mass(lanes)
      complex(dp) :: by(lanes, derivatives), stretching(lanes), weight(lanes)
      real(dp) :: mass, gradient(2, 2)
      integer :: j

      call by_given(medium, point%material, local, motion%log_freq, by)
      by(:, at_depth) = point%curvature*(local%curvature + motion%k*local%k + 2*(point%g*local%g - local%action))
      !GCC$ unroll 7
      do j = 1, derivatives
         by_ends(:, j, top) = by_ends(:, j, top) + (point%volume*(1 - point%t))*by(:, j)
         by_ends(:, j, foot) = by_ends(:, j, foot) + (point%volume*point%t)*by(:, j)
      end do
      stretching = (local%action - local%slopes) &
                   *(point%volume/(medium%ends(at_depth, foot, interval) - medium%ends(at_depth, top, interval)))
      by_ends(:, at_depth, top) = by_ends(:, at_depth, top) - stretching
      by_ends(:, at_depth, foot) = by_ends(:, at_depth, foot) + stretching
      if (.not. point%g > 0) return
      call mass_below(medium, interval, point%t, mass, gradient)
      weight = (point%volume*gravitation*point%curvature**2)*local%g
      call add_mass(weight, gradient, by_ends)
      by_mass = by_mass + weight
   end subroutine add_point

   !> Add the derivative for a mass to those for the depths and the densities that make it up.
   pure subroutine add_mass(by_mass, gradient, by_ends)
      complex(dp), intent(in) :: by_mass(lanes)
      real(dp), intent(in) :: gradient(2, 2)
      complex(dp), intent(inout) :: by_ends(lanes, derivatives, 2)
      integer :: side

      do side = top, foot
         by_ends(:, at_depth, side) = by_ends(:, at_depth, side) + gradient(1, side)*by_mass
         by_ends(:, at_rho, side) = by_ends(:, at_rho, side) + gradient(2, side)*by_mass
      end do
   end subroutine add_mass

   !> Add the terms of a sphere's masses: each attracts all above it, and an added core loses what the others gain.
   pure subroutine add_masses(medium, by_mass, by_model)
      type(medium_t), intent(in) :: medium
      complex(dp), intent(in) :: by_mass(lanes, size(medium%ends, 3))
      complex(dp), intent(inout) :: by_model(lanes, derivatives, 2, size(medium%ends, 3))
      complex(dp) :: above(lanes)
      integer :: j, last

      last = size(by_mass, 2)
      above = 0
      if (medium%keeps_mass) above = -sum(by_mass(:, :last - 1), dim=2) &
                                     - (by_model(:, at_rho, top, last) + by_model(:, at_rho, foot, last)) &
                                     /sum(medium%mass_gradient(2, :, last))
      do j = 1, last
         call add_mass(above, medium%mass_gradient(:, :, j), by_model(:, :, :, j))
         above = above + by_mass(:, j)
      end do
   end subroutine add_masses

   !> Add the action of a joint (see hpcdisp_action), whose nodes have the fields x. On a sphere it shrinks as it sinks.
   pure subroutine add_joint(medium, element, fluid_above, x, totals, by_model)
      type(medium_t), intent(in) :: medium
      type(element_t), intent(in) :: element
      logical, intent(in) :: fluid_above
      complex(dp), intent(in) :: x(lanes, medium%fields, 2)
      type(totals_t), intent(inout) :: totals
      complex(dp), intent(inout), optional :: by_model(lanes, derivatives, 2, size(medium%ends, 3))
      real(dp) :: r, area
      integer :: wet

      wet = merge(1, 2, fluid_above)
      r = medium%radius - medium%ends(at_depth, top, element%interval)
      area = merge(1, -1, fluid_above)
      if (medium%spherical) area = area*(r/medium%radius)**2
      associate (q => x(:, pressure, wet), u => x(:, vertical, 3 - wet), gauge => element%gauge*r)
         totals%action = totals%action + area*u*(2*q - gauge*u)
         if (.not. medium%spherical) return
         totals%action = totals%action + 2*x(:, horizontal, wet)*(x(:, potential, 2) - x(:, potential, 1))
         if (.not. present(by_model)) return
         by_model(:, at_depth, top, element%interval) = by_model(:, at_depth, top, element%interval) &
                                                        - area/r*u*(4*q - 3*gauge*u)
      end associate
   end subroutine add_joint

end module hpcdisp_energy_integrals_complex
