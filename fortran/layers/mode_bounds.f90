!> Bounds on the modes of a stack that are known before any is found, from Rayleigh's principle.
!>
!> An anisotropic layer is bounded by a softer isotropic one. The moduli are linear in the logarithm of
!> the frequency, so bounds that hold at the two ends of a band of frequencies hold throughout it.
module hpcdisp_mode_bounds
   use hpcdisp_constants, only: dp, love
   use hpcdisp_material, only: limiting_speed, of_a, of_c, of_l, of_n
   implicit none (type, external)
   private

   !> A table of moduli has Love's five and A - F. That is 2 L if the layer is isotropic, and keeps its digits in mud.
   integer, parameter, public :: of_gap = of_n + 1, columns = of_gap

   type, public :: layer_bounds_t
      !> The squared slowness of the softer layer's S wave, or of sound in a fluid.
      real(dp) :: slow2 = 0
      !> The softer layer's rigidity and its (vs/vp)**2.
      real(dp) :: mu = 0, speed_ratio2 = 0
      !> An evanescent wave decays across the layer by at least k times this times sqrt(1 - c**2 slow2).
      real(dp) :: decay_length = 0
      !> L over the softer layer's rigidity.
      real(dp) :: softening = 1
      !> The least and the greatest L/X, where X is rho c**2 of the slowest wave that can travel in the layer. X is
      !> below L only if the slowness surface is concave.
      real(dp) :: bulge(2) = 1
      !> A vertical wavenumber kz raises rho omega**2 by at most this times X kz**2.
      real(dp) :: stretch2 = 1
      !> The layers from this one down hold no mode whose c**2 is below this.
      real(dp) :: c2_free = 0
   end type layer_bounds_t

   type, public :: bounds_t
      type(layer_bounds_t), allocatable :: layer(:)
      !> No mode has a smaller c**2 than this, unless a fluid lies under a solid.
      real(dp) :: c2_slowest
      !> The sum of the solids' decay lengths, and the least of their slow2.
      real(dp) :: depth, least_slow2
      !> Whether all the solids are isotropic for P-SV motion, and whether the SV wave's slowness surface is concave in
      !> any.
      logical :: isotropic = .true., concave = .false.
   end type bounds_t

   public :: find_bounds

contains

   !> The moduli(layer, modulus) change by log_freq times `loss`, which is absent if they do not change.
   pure subroutine find_bounds(wave, h, rho, moduli, loss, log_freq, bounds)
      integer, intent(in) :: wave
      real(dp), intent(in), contiguous :: h(:), rho(:), moduli(:, :)
      real(dp), intent(in), optional :: loss(:, :)
      real(dp), intent(in) :: log_freq(2)
      type(bounds_t), intent(out) :: bounds
      type(layer_bounds_t), allocatable :: other(:)

      allocate (bounds%layer(size(h)))
      if (present(loss)) then
         allocate (other(size(h)))
         call bound_layers(wave, h, rho, moduli + log_freq(1)*loss, bounds%layer, bounds%isotropic, bounds%concave)
         call bound_layers(wave, h, rho, moduli + log_freq(2)*loss, other, bounds%isotropic, bounds%concave)
         bounds%layer = loosest(bounds%layer, other)
      else
         call bound_layers(wave, h, rho, moduli, bounds%layer, bounds%isotropic, bounds%concave)
      end if
      call bound_from_below(wave, rho, bounds)
   end subroutine find_bounds

   elemental type(layer_bounds_t) function loosest(a, b)
      type(layer_bounds_t), intent(in) :: a, b

      loosest = layer_bounds_t(max(a%slow2, b%slow2), min(a%mu, b%mu), max(a%speed_ratio2, b%speed_ratio2), &
                               min(a%decay_length, b%decay_length), max(a%softening, b%softening), &
                               [min(a%bulge(1), b%bulge(1)), max(a%bulge(2), b%bulge(2))], max(a%stretch2, b%stretch2))
   end function loosest

   pure subroutine bound_layers(wave, h, rho, m, layers, isotropic, concave)
      integer, intent(in) :: wave
      real(dp), intent(in), contiguous :: h(:), rho(:), m(:, :)
      type(layer_bounds_t), intent(out) :: layers(:)
      logical, intent(inout) :: isotropic, concave
      real(dp) :: slow2
      integer :: j

      do j = 1, size(h)
         if (m(j, of_l) <= 0) then
            slow2 = rho(j)/m(j, of_c)
            layers(j) = layer_bounds_t(slow2, 0, 0, 0)
         else if (wave == love) then
            slow2 = rho(j)/m(j, of_n)
            layers(j) = layer_bounds_t(slow2, m(j, of_n), 0, h(j))
         else if (abs(m(j, of_a) - m(j, of_c)) + abs(m(j, of_gap) - 2*m(j, of_l)) < 1.0e-12_dp*m(j, of_l)) then
            slow2 = rho(j)/m(j, of_l)
            layers(j) = layer_bounds_t(slow2, m(j, of_l), m(j, of_l)/m(j, of_c), h(j))
         else
            layers(j) = anisotropic_bounds(h(j), rho(j), m(j, of_a), m(j, of_c), m(j, of_gap), m(j, of_l))
            isotropic = .false.
            concave = concave .or. layers(j)%bulge(2) > 1
         end if
      end do
   end subroutine bound_layers

   !> The energy of a plane strain is a quadratic form in the sum and the difference of the two stretches. Its cross
   !> term is at most `coupling` times the rest, which is the energy of an isotropic solid.
   pure type(layer_bounds_t) function anisotropic_bounds(h, rho, a, c, gap, l) result(bounds)
      real(dp), intent(in) :: h, rho, a, c, gap, l
      real(dp) :: areal, deviatoric, coupling, anellipticity

      areal = (3*a + c - 2*gap)/4
      deviatoric = (c - a + 2*gap)/4
      coupling = abs(a - c)/(4*sqrt(areal*deviatoric))
      bounds%mu = min(l, deviatoric*(1 - coupling))
      bounds%slow2 = rho/bounds%mu
      bounds%softening = l/bounds%mu
      bounds%bulge = 1
      if (c*(a - l) < (a - gap + l)**2) bounds%bulge = l/limiting_speed([a, c, a - gap, l, l])
      bounds%stretch2 = max(c/l, 1.0_dp)*bounds%bulge(2)
      bounds%speed_ratio2 = bounds%mu/(bounds%mu + areal*(1 - coupling))
      ! Anisotropy that is not elliptical splits the two rates of decay, and slows one of them.
      anellipticity = abs(c*(a - l) - (a - gap + l)**2)/(l*max(a - l, tiny(l)))
      bounds%decay_length = h*sqrt(min(a/c, 1.0_dp)*(1 - coupling))/(1 + sqrt(anellipticity))
   end function anisotropic_bounds

   !> Set lower bounds on c.
   !>
   !> A Love wave is faster than the slowest layer. For P-SV, lower each rigidity to the least one at or below
   !> it. What is left is a sum of nested uniform half-spaces, and each of those is stiff enough to carry
   !> its own Rayleigh wave. So c**2 >= (cR/vs)**2 min(mu/rho), which holds for interface waves too.
   pure subroutine bound_from_below(wave, rho, bounds)
      integer, intent(in) :: wave
      real(dp), intent(in) :: rho(:)
      type(bounds_t), intent(inout) :: bounds
      real(dp) :: factor, mu, c2, heaviest, sound2
      integer :: j

      ! (cR/vs)**2 is concave in (vs/vp)**2, so it lies above its chords: 0.912 at 0, 0.474 at 3/4 and 0 at 1.
      factor = maxval(bounds%layer%speed_ratio2)
      factor = merge(1.0_dp, min(0.91_dp - 0.59_dp*factor, 1.85_dp*(1 - factor)), wave == love)
      mu = huge(mu)
      c2 = huge(c2)
      sound2 = huge(c2)
      heaviest = 0
      bounds%depth = 0
      bounds%least_slow2 = huge(c2)
      do j = size(rho), 1, -1
         associate (layer => bounds%layer(j))
            if (layer%mu <= 0) then
               if (wave == love) cycle
               heaviest = max(heaviest, rho(j))
               sound2 = min(sound2, 1/layer%slow2)
               cycle
            end if
            mu = merge(layer%mu, min(mu, layer%mu), wave == love)
            c2 = min(c2, factor*mu/rho(j))
            ! A plate that floats can bend as slowly as it likes.
            layer%c2_free = merge(0.0_dp, c2, heaviest > 0)
            bounds%depth = bounds%depth + layer%decay_length
            bounds%least_slow2 = min(bounds%least_slow2, layer%slow2)
         end associate
      end do
      ! Half of the stiffness carries the solid, and half the water's added mass, at most 1.42 rho / k.
      if (heaviest > 0) c2 = min(c2/2, sound2/2, min(factor/0.46_dp, 1.0_dp)*mu/(6*heaviest))
      bounds%c2_slowest = c2
   end subroutine bound_from_below

end module hpcdisp_mode_bounds
