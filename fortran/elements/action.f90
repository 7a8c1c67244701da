!> The action of a wave, for eight waves at once. Its matrix K(k, omega) is symmetric. A mode has K x = 0, and the
!> negative eigenvalues of K count the modes that are slower.
!>
!> With y the fields and ' the derivative upward, the action is the integral of y'.a.y' + 2 y'.b.y + y.c.y. This module
!> gives a, b and c, or their derivatives in one direction of (k, omega).
!>
!> A fluid's unknown is q = p + gauge U, where p is the change of pressure on a moving particle. Its action has a pole
!> at k = omega**2 / |g - gauge/rho|, and the gravity waves beyond the pole are not counted. The ocean's gauge is 0,
!> which leaves out the tsunami. A buried fluid's gauge is near rho g, which moves the pole far away, so the
!> flexural-gravity wave of the shell above it is a mode like any other.
module hpcdisp_action
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_material, only: material_t, at_depth, at_rho, of_a, of_c, of_f, of_l, of_n
   use hpcdisp_medium, only: medium_t, gravitation, top
   use hpcdisp_mesh, only: mesh_t, point_t, element_t, solid, fluid
   implicit none (type, external)
   private

   real(dp), parameter, public :: imaginary_step = 1e-20_dp

   !> The entries of a, b and c at one point that can be other than zero, times its volume. a and c are symmetric, and
   !> the derivative ' is along the element, from 0 at its top to 1 at its foot.
   type, public :: form_t
      real(dp), dimension(lanes) :: a11, b11, c11, a33, b31, c22, c33
      !> These are set only in a solid.
      real(dp), dimension(lanes) :: a22, b12, b21, b22, c12, c23
      !> These are set only in a fluid or a joint.
      real(dp), dimension(lanes) :: a13, b13, b32, b33, c13
   end type form_t

   type(form_t), parameter, public :: no_form = form_t(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)

   !> The functions of k and omega in which a solid's form is linear. On a sphere, sqrt(l (l + 1)) takes the place of k.
   type :: terms_t
      !> power(:, n) is k**n, and lossy(:, n) is that times the factor of the losses.
      real(dp) :: power(lanes, 0:2), lossy(lanes, 0:2), omega2(lanes)
   end type terms_t

   !> The waves for which the action is wanted, and the direction of its derivative if that is wanted instead.
   type, public :: waves_t
      type(terms_t) :: value, slope
      !> The impedance of the potential outside a sphere, or its derivative.
      real(dp) :: outside(lanes)
      !> The derivative is sparse if it is for k alone. The entries of a solid's form that lack k are then not set.
      logical :: derivative, sparse
   end type waves_t

   public :: waves_at, waves_along, element_forms, half_space_impedance

contains

   pure type(waves_t) function waves_at(medium, mesh, k) result(waves)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k(lanes)
      integer :: n

      waves%derivative = .false.
      waves%sparse = .false.
      waves%outside = 0
      associate (value => waves%value)
         value%power(:, 0) = 1
         value%power(:, 1) = k
         if (medium%spherical) then
            value%power(:, 1) = sqrt((k*medium%radius)**2 - 0.25_dp)
            ! The potential outside falls as r**-(l + 1).
            waves%outside = (k + 0.5_dp/medium%radius)/gravitation
         end if
         value%power(:, 2) = value%power(:, 1)**2
         value%omega2 = mesh%omega**2
         do n = 0, 2
            value%lossy(:, n) = value%power(:, n)*mesh%log_freq
         end do
      end associate
      waves%slope = terms_t(0, 0, 0)
   end function waves_at

   !> Return the waves for the action's derivative in the direction (dk, domega).
   pure type(waves_t) function waves_along(medium, mesh, k, dk, domega) result(waves)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k(lanes), dk(lanes), domega
      integer :: n

      waves = waves_at(medium, mesh, k)
      waves%derivative = .true.
      waves%sparse = abs(domega) <= 0
      associate (value => waves%value, slope => waves%slope)
         slope%power(:, 1) = dk
         if (medium%spherical) then
            slope%power(:, 1) = medium%radius**2*k*dk/value%power(:, 1)
            waves%outside = dk/gravitation
         end if
         slope%power(:, 2) = 2*value%power(:, 1)*slope%power(:, 1)
         slope%omega2 = 2*mesh%omega*domega
         if (medium%reference_omega > 0) slope%lossy(:, 0) = 2/pi*domega/mesh%omega
         do n = 1, 2
            slope%lossy(:, n) = slope%power(:, n)*mesh%log_freq + value%power(:, n)*slope%lossy(:, 0)
         end do
      end associate
   end function waves_along

   !> Compute the form at each point of the element e.
   pure subroutine element_forms(medium, mesh, e, waves, forms)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      integer, intent(in) :: e
      type(waves_t), intent(in) :: waves
      type(form_t), intent(out) :: forms(0:mesh%element(e)%order)
      integer :: i

      associate (element => mesh%element(e))
         select case (element%kind)
         case (solid)
            if (waves%derivative) then
               call solid_forms(medium, element, mesh%point(element%point:), waves%slope, waves%sparse, forms)
            else
               call solid_forms(medium, element, mesh%point(element%point:), waves%value, .false., forms)
            end if
         case (fluid)
            do i = 0, element%order
               call fluid_form(medium, mesh%point(element%point + i), -1/element%h, waves, forms(i))
            end do
         case default
            call joint_forms(medium, element, mesh%element(e - 1)%kind == fluid, forms)
         end select
      end associate
   end subroutine element_forms

   !> Compute the forms in a solid. They are linear in the terms, so the terms' derivatives give the forms' derivatives.
   pure subroutine solid_forms(medium, element, points, terms, sparse, forms)
      type(medium_t), intent(in) :: medium
      type(element_t), intent(in) :: element
      type(point_t), intent(in) :: points(0:element%order)
      type(terms_t), intent(in) :: terms
      logical, intent(in) :: sparse
      type(form_t), intent(out) :: forms(0:element%order)
      real(dp), dimension(lanes) :: l0, l1, bending
      real(dp) :: up, along, attraction, rho, s, w
      integer :: i

      up = -1/element%h
      attraction = merge(gravitation, 0.0_dp, medium%spherical)
      do i = 0, element%order
         s = points(i)%curvature
         along = merge(s, 1.0_dp, medium%spherical)
         w = points(i)%volume
         rho = w*points(i)%material%given(at_rho)
         associate (f => forms(i), m => points(i)%material%moduli, q => points(i)%material%loss, &
                    k0 => terms%power(:, 0), k1 => terms%power(:, 1), k2 => terms%power(:, 2), &
                    q0 => terms%lossy(:, 0), q1 => terms%lossy(:, 1), q2 => terms%lossy(:, 2))
            if (medium%wave == love) then
               f%c11 = (w*along**2)*(m(of_n)*k2 + q(of_n)*q2)
            else
               l1 = m(of_l)*k1 + q(of_l)*q1
               f%b12 = (-w*up*along)*(m(of_f)*k1 + q(of_f)*q1)
               f%b21 = (w*up*along)*l1
               f%c11 = (w*along**2)*(m(of_l)*k2 + q(of_l)*q2)
               f%c12 = (rho*points(i)%g*s)*k1 - (w*s**2)*(2*((m(of_a) - m(of_n))*k1 + (q(of_a) - q(of_n))*q1) + l1)
               f%c22 = (w*along**2)*(m(of_a)*k2 + q(of_a)*q2)
               f%c23 = (rho*s)*k1
               f%c33 = (w*s**2*(1/gravitation))*k2
            end if
            if (sparse) cycle
            l0 = m(of_l)*k0 + q(of_l)*q0
            bending = (w*s**2)*(l0 - 2*(m(of_n)*k0 + q(of_n)*q0)) - rho*terms%omega2
            if (medium%wave == love) then
               f%a11 = (w*up**2)*l0
               f%b11 = (-w*up*s)*l0
               f%c11 = f%c11 + bending
               cycle
            end if
            f%a11 = (w*up**2)*(m(of_c)*k0 + q(of_c)*q0)
            f%a22 = (w*up**2)*l0
            f%a33 = (w*up**2*(1/gravitation))*k0
            f%b11 = (2*w*up*s)*(m(of_f)*k0 + q(of_f)*q0)
            f%b22 = (-w*up*s)*l0
            f%b31 = (rho*up)*k0
            f%c11 = f%c11 + (4*w*s**2*(m(of_a) - m(of_n)) + rho*(attraction*points(i)%material%given(at_rho) &
                                                                 - 4*points(i)%g*s))*k0 &
                    + (4*w*s**2*(q(of_a) - q(of_n)))*q0 - rho*terms%omega2
            f%c22 = f%c22 + bending
         end associate
      end do
   end subroutine solid_forms

   !> Compute the form in a fluid, whose displacement is eliminated. With P the potential and `gauged` = gauge/kappa,
   !> the action is a quadratic form (a, b, c) in q' + gauged q + rho P' and q + rho P, less q**2/kappa.
   pure subroutine fluid_form(medium, point, up, waves, f)
      type(medium_t), intent(in) :: medium
      type(point_t), intent(in) :: point
      real(dp), intent(in) :: up
      type(waves_t), intent(in) :: waves
      type(form_t), intent(out) :: f
      real(dp), dimension(lanes) :: k2, compliance, gauged, upright, scale, a, b, c, ag, bg, agg, one
      real(dp), dimension(lanes) :: dk2, d_compliance, d_upright, d_scale
      real(dp) :: rho, g, along2

      rho = point%material%given(at_rho)
      g = point%g - point%gauge/rho
      along2 = merge(point%curvature**2, 1.0_dp, medium%spherical)
      associate (omega2 => waves%value%omega2, d_omega2 => waves%slope%omega2, loss => point%material%loss(of_c))
         k2 = along2*waves%value%power(:, 2)
         compliance = 1/(point%material%moduli(of_c) + loss*waves%value%lossy(:, 0))
         gauged = point%gauge*compliance
         upright = omega2 + (point%gauge/rho)*gauged + ((3*point%g + g)*point%curvature &
                                                        - merge(gravitation*rho, 0.0_dp, medium%spherical))
         scale = 1/(upright*omega2 - g**2*k2)
         a = (point%volume/rho)*scale*omega2
         b = (point%volume/rho)*scale*g*k2
         c = (point%volume/rho)*scale*upright*k2
         ag = a*gauged
         bg = b*gauged
         agg = ag*gauged
         one = 1
         if (waves%derivative) then
            dk2 = along2*waves%slope%power(:, 2)
            d_compliance = -loss*waves%slope%lossy(:, 0)*compliance
            d_upright = d_omega2 + (point%gauge/rho)*gauged*d_compliance
            ! These two derivatives are logarithmic.
            d_scale = -scale*(d_upright*omega2 + upright*d_omega2 - g**2*dk2)
            a = a*d_scale + (point%volume/rho)*scale*d_omega2
            b = b*d_scale + (point%volume/rho)*scale*g*dk2
            c = c*d_scale + (point%volume/rho)*scale*(d_upright*k2 + upright*dk2)
            agg = a*gauged**2 + 2*agg*d_compliance
            ag = a*gauged + ag*d_compliance
            bg = b*gauged + bg*d_compliance
            compliance = compliance*d_compliance
            k2 = dk2
            one = 0
         end if
      end associate
      f%a11 = up**2*a
      f%b11 = up*(ag + b)
      f%c11 = agg + 2*bg + c - point%volume*compliance
      ! The second field is idle in a fluid, and only needs a pivot.
      f%c22 = 1e-30_dp*one
      if (.not. medium%spherical) return
      f%a13 = rho*f%a11
      f%a33 = rho*f%a13 + (point%volume*up**2*(1/gravitation))*one
      f%b13 = (rho*up)*b
      f%b31 = rho*f%b11
      f%b32 = 0
      f%b33 = rho*f%b13
      f%c13 = rho*(bg + c)
      f%c33 = rho**2*c + (point%volume*(1/gravitation))*k2
   end subroutine fluid_form

   !> Compute the forms of a joint, whose two nodes are a fluid's and a solid's. Its action is 2 q U - gauge U**2 times
   !> the area under a fluid, and minus that over one. The fluid's idle field is the Lagrange multiplier that makes the
   !> potential continuous, which adds one negative eigenvalue on a sphere.
   pure subroutine joint_forms(medium, element, fluid_above, forms)
      type(medium_t), intent(in) :: medium
      type(element_t), intent(in) :: element
      logical, intent(in) :: fluid_above
      type(form_t), intent(out) :: forms(0:1)
      real(dp) :: area, r

      r = medium%radius - medium%ends(at_depth, top, element%interval)
      area = merge(1, -1, fluid_above)
      if (medium%spherical) area = area*(r/medium%radius)**2
      forms = no_form
      associate (wet => forms(merge(0, 1, fluid_above)), dry => forms(merge(1, 0, fluid_above)))
         ! Twice the product of the two nodes' values is the sum of their squares less the square of their difference.
         wet%a11 = -area
         wet%c11 = area
         dry%c11 = area*(1 - element%gauge*r)
         wet%b32 = 1
      end associate
   end subroutine joint_forms

   !> Return the exact impedance of a uniform half-space, which solves its Riccati equation, or its derivative.
   pure function half_space_impedance(material, wave, waves) result(z)
      type(material_t), intent(in) :: material
      integer, intent(in) :: wave
      type(waves_t), intent(in) :: waves
      real(dp) :: z(lanes, 2, 2)
      real(dp), dimension(lanes) :: x, dx, shear, normal, root_l, root_c, total, sine, cosine
      real(dp), dimension(lanes) :: d_shear, d_normal, d_root_l, d_root_c, d_sine, d_both
      real(dp) :: m(lanes, 5), dm(lanes, 5)
      integer :: j

      do j = 1, 5
         m(:, j) = material%moduli(j) + material%loss(j)*waves%value%lossy(:, 0)
         dm(:, j) = material%loss(j)*waves%slope%lossy(:, 0)
      end do
      z = 0
      ! The derivatives of k and of the square roots are logarithmic.
      associate (k => waves%value%power(:, 1), dk => waves%slope%power(:, 1)/waves%value%power(:, 1))
         x = material%given(at_rho)*waves%value%omega2/k**2
         dx = x*(waves%slope%omega2/waves%value%omega2 - 2*dk)
         root_l = sqrt(m(:, of_l))
         d_root_l = dm(:, of_l)/(2*m(:, of_l))
         if (wave == love) then
            z(:, 1, 1) = k*root_l*sqrt(m(:, of_n) - x)
            if (waves%derivative) z(:, 1, 1) = z(:, 1, 1)*(dk + d_root_l + (dm(:, of_n) - dx)/(2*(m(:, of_n) - x)))
            return
         end if
         root_c = sqrt(m(:, of_c))
         shear = sqrt(m(:, of_l) - x)
         normal = sqrt(m(:, of_a) - x)
         total = root_l*shear + root_c*normal
         sine = (m(:, of_l) + m(:, of_f))/total
         cosine = sqrt(1 - sine**2)
         z(:, 1, 1) = k*cosine*root_c*shear
         z(:, 2, 2) = k*cosine*root_l*normal
         z(:, 1, 2) = k*(m(:, of_l) - root_l*shear*sine)
         if (waves%derivative) then
            d_root_c = dm(:, of_c)/(2*m(:, of_c))
            d_shear = (dm(:, of_l) - dx)/(2*shear**2)
            d_normal = (dm(:, of_a) - dx)/(2*normal**2)
            d_sine = (dm(:, of_l) + dm(:, of_f) &
                      - sine*(root_l*shear*(d_root_l + d_shear) + root_c*normal*(d_root_c + d_normal)))/total
            d_both = dk - sine*d_sine/cosine**2
            z(:, 1, 1) = z(:, 1, 1)*(d_both + d_root_c + d_shear)
            z(:, 2, 2) = z(:, 2, 2)*(d_both + d_root_l + d_normal)
            z(:, 1, 2) = z(:, 1, 2)*dk + k*(dm(:, of_l) - root_l*shear*(d_sine + sine*(d_root_l + d_shear)))
         end if
      end associate
      z(:, 2, 1) = z(:, 1, 2)
   end function half_space_impedance

end module hpcdisp_action
