!> A radially anisotropic, anelastic material at one point.
module hpcdisp_material
   use hpcdisp_constants, only: dp, lanes
   implicit none (type, external)
   private

   !> The properties that a model gives at each end of an interval. The first seven have kernels.
   integer, parameter, public :: at_depth = 1, at_vpv = 2, at_vph = 3, at_vsv = 4, at_vsh = 5, at_eta = 6, &
                                 at_rho = 7, at_bulk_loss = 8, at_shear_loss = 9, derivatives = 7, properties = 9
   !> Love's moduli. A fluid has only C.
   integer, parameter, public :: of_a = 1, of_c = 2, of_f = 3, of_l = 4, of_n = 5

   !> The Voigt averages of the bulk and the shear modulus, as weights of the five.
   real(dp), parameter, public :: bulk_weights(5) = [4, 1, 4, 0, -4]/9.0_dp, shear_weights(5) = [1, 1, -2, 6, 5]/15.0_dp

   type, public :: material_t
      real(dp) :: given(properties)
      !> The moduli are those at the reference frequency omega0. At another they are moduli + log_freq * loss,
      !> with log_freq = 2 ln(omega/omega0) / pi.
      real(dp) :: moduli(5)
      real(dp) :: loss(5)
   end type material_t

   public :: material_of, set_moduli, loss_gradient, limiting_speed, slow_decay, fast_decay

contains

   !> Return the material with these properties.
   pure type(material_t) function material_of(given) result(m)
      real(dp), intent(in) :: given(properties)

      m%given = given
      call set_moduli(m)
   end function material_of

   !> Set a material's moduli and losses from its properties. The losses are shared out as in MINEOS: A and C have that
   !> of the average P wave, and F that of Lame's lambda.
   elemental subroutine set_moduli(m)
      type(material_t), intent(inout) :: m
      real(dp) :: a, c, f, l, n, bulk, shear, lambda, q_p

      associate (given => m%given, rho => m%given(at_rho), q_bulk => m%given(at_bulk_loss), &
                 q_shear => m%given(at_shear_loss))
         a = rho*given(at_vph)**2
         c = rho*given(at_vpv)**2
         l = rho*given(at_vsv)**2
         n = rho*given(at_vsh)**2
         f = given(at_eta)*(a - 2*l)
         bulk = bulk_weights(of_a)*(a + f - n) + bulk_weights(of_c)*c
         shear = shear_weights(of_a)*(a + c - 2*f) + (shear_weights(of_l)*l + shear_weights(of_n)*n)
         lambda = bulk - (2/3.0_dp)*shear
         q_p = (bulk*q_bulk + (4/3.0_dp)*shear*q_shear)/(lambda + 2*shear)
         m%moduli = [a, c, f, l, n]
         m%loss = [a*q_p, c*q_p, bulk*q_bulk - (2/3.0_dp)*shear*q_shear, l*q_shear, n*q_shear]
         if (has_lambda(lambda, shear)) m%loss(of_f) = m%loss(of_f)*(f/lambda)
      end associate
   end subroutine set_moduli

   !> Return whether lambda is large enough to scale F's loss by F/lambda. Near zero, that ratio means nothing.
   pure logical function has_lambda(lambda, shear)
      real(dp), intent(in) :: lambda, shear

      has_lambda = 10*abs(lambda) > shear
   end function has_lambda

   !> Return the derivatives of the losses of A, C and F with respect to the five moduli, at fixed Q.
   pure function loss_gradient(m) result(gradient)
      type(material_t), intent(in) :: m
      real(dp) :: gradient(5, of_a:of_f), bulk, shear, lambda, q_p, by_modulus(5)

      associate (q_bulk => m%given(at_bulk_loss), q_shear => m%given(at_shear_loss))
         bulk = sum(bulk_weights*m%moduli)
         shear = sum(shear_weights*m%moduli)
         lambda = bulk - 2*shear/3
         q_p = m%loss(of_c)/m%moduli(of_c)
         by_modulus = ((q_bulk - q_p)*bulk_weights + (q_shear - q_p)*(4*shear_weights/3))/(lambda + 2*shear)
         gradient(:, of_a) = m%moduli(of_a)*by_modulus + [q_p, 0.0_dp, 0.0_dp, 0.0_dp, 0.0_dp]
         gradient(:, of_c) = m%moduli(of_c)*by_modulus + [0.0_dp, q_p, 0.0_dp, 0.0_dp, 0.0_dp]
         gradient(:, of_f) = q_bulk*bulk_weights - q_shear*(2*shear_weights/3)
         if (.not. has_lambda(lambda, shear)) return
         gradient(:, of_f) = (gradient(:, of_f)*m%moduli(of_f) - m%loss(of_f)*(bulk_weights - 2*shear_weights/3))/lambda
         gradient(of_f, of_f) = gradient(of_f, of_f) + (bulk*q_bulk - 2*shear*q_shear/3)/lambda
      end associate
   end function loss_gradient

   !> Return the square of the least horizontal speed of a P or SV body wave, from the moduli over the density.
   !> It is below Vsv where the SV sheet of the slowness surface is concave.
   pure real(dp) function limiting_speed(s) result(x)
      real(dp), intent(in) :: s(5)
      real(dp) :: low, middle
      integer :: i

      x = min(s(of_l), s(of_a))
      if (reach(x) >= s(of_l) + s(of_f)) return
      low = 0
      do i = 1, 60
         middle = (low + x)/2
         if (reach(middle) >= s(of_l) + s(of_f)) then
            low = middle
         else
            x = middle
         end if
      end do
      x = low

   contains

      pure real(dp) function reach(c2)
         real(dp), intent(in) :: c2

         reach = sqrt(s(of_l)*(s(of_l) - c2)) + sqrt(s(of_c)*(s(of_a) - c2))
      end function reach

   end function limiting_speed

   !> Return the slower rate, over k, at which P-SV motion of squared speed c2 decays with depth.
   pure function slow_decay(s, c2) result(rate)
      real(dp), intent(in) :: s(5), c2(lanes)
      real(dp), dimension(lanes) :: rate, product, total2

      call decay_invariants(s(of_a), s(of_c), s(of_f), s(of_l), c2, product, total2)
      rate = (sqrt(total2) - sqrt(max(total2 - 4*product, 0.0_dp)))/2
   end function slow_decay

   !> Return the faster rate, over k, at which static P-SV motion decays with depth.
   pure real(dp) function fast_decay(s) result(rate)
      real(dp), intent(in) :: s(5)
      real(dp) :: product, total2

      call decay_invariants(s(of_a), s(of_c), s(of_f), s(of_l), 0.0_dp, product, total2)
      rate = max((sqrt(total2) + sqrt(max(total2 - 4*product, 0.0_dp)))/2, sqrt(product))
   end function fast_decay

   !> Compute the product of the two rates of decay, and the square of their sum.
   elemental subroutine decay_invariants(a, c, f, l, c2, product, total2)
      real(dp), intent(in) :: a, c, f, l, c2
      real(dp), intent(out) :: product, total2

      associate (normal => max(a - c2, 0.0_dp), shear => max(l - c2, 0.0_dp), scale => 1/(c*l))
         product = sqrt(normal*shear*scale)
         total2 = max((c*normal + l*shear - (f + l)**2)*scale + 2*product, 0.0_dp)
      end associate
   end subroutine decay_invariants

end module hpcdisp_material
