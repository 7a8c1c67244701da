!> A layered model prepared for Love or Rayleigh waves, and tuned to a block of frequencies, one in each lane.
!>
!> Roots are sought in u = sqrt(b**2/c**2 - 1), where b is the least horizontal speed of the half-space's S wave. The
!> secular function has a branch point at c = b but is analytic in u, so modes near their cut-off converge like any
!> other. u falls as c rises, and is 0 at the cut-off.
module hpcdisp_layer_stack
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_layered_model, only: model_t, is_plain, layer_material, has_buried_fluid, by_thickness, by_vp, by_vs, &
                                    by_rho, by_vph, by_vsh, by_eta, bulk_loss, shear_loss
   use hpcdisp_material, only: material_t, limiting_speed, of_a, of_c, of_f, of_l, of_n
   use hpcdisp_mode_bounds, only: bounds_t, find_bounds, of_gap, columns
   implicit none (type, external)
   private

   !> A mode nearer to its cut-off than this counts as not trapped. Its c equals b to rounding.
   real(dp), parameter, public :: u_cutoff = 1.0e-10_dp
   !> The Love waves of a floating plate have no cut-off. They are sought up to this multiple of its fastest Vsh.
   real(dp), parameter :: fastest_plate_wave = 10000
   real(dp), parameter :: plate_contrast = 6
   !> Physical dispersion is a first-order theory, and may change a modulus by this share at most.
   real(dp), parameter :: largest_dispersion = 0.7_dp

   !> What a sweep needs of one layer, in each lane.
   type, public :: layer_t
      !> 1/b**2 - 1/v**2, with v the speed of SV, of SH or of sound. With it, 1 - c**2/v**2 is exact in layers that
      !> equal the half-space.
      real(dp) :: excess(lanes)
      !> 1/L in a solid under P-SV motion. Otherwise, the reciprocal of `stiffness`.
      real(dp) :: compliance(lanes)
      !> A - F**2/C for P-SV motion, sqrt(L N) for SH motion, and 1/rho in a fluid.
      real(dp) :: stiffness(lanes)
      !> For P-SV motion: 1/C, F/C, A/C, and the departure from elliptical anisotropy (see hpcdisp_solid_layers).
      real(dp), dimension(lanes) :: inv_c, f_over_c, a_over_c, anellipticity
      !> In an isotropic stack, twice the rise in rigidity from the layer below, over this one's density, and 1/vp**2.
      real(dp), dimension(lanes) :: rigidity_jump, p_slow2
   end type layer_t

   type, public :: stack_t
      integer :: wave
      !> The first solid layer, and the half-space. For the Love waves of a floating plate, that is the fluid under it.
      integer :: solid, last
      logical :: has_buried_fluid
      !> Whether the solids are isotropic for P-SV motion, with no fluid between them and no stiff plate among them.
      logical :: is_isotropic = .false.
      !> Whether physical dispersion changes the moduli too much within the band. The stack cannot be used then.
      logical :: too_lossy = .false.
      real(dp) :: reference_omega
      !> h is the thickness, but for a Love wave it is stretched by sqrt(N/L), which makes each layer an isotropic one.
      real(dp), allocatable :: thickness(:), h(:), rho(:)
      !> moduli(layer, modulus) at the reference frequency. With physical dispersion, log_freq times `loss` is added.
      real(dp), allocatable :: moduli(:, :), loss(:, :)
      !> In an isotropic stack, the density of the layer below over each layer's, and its reciprocal.
      real(dp), allocatable :: density_ratio(:, :)
      logical, allocatable :: fluid(:)
      !> The uppermost layer of the run of solids or of fluids in which each layer lies.
      integer, allocatable :: run_top(:)
      type(bounds_t) :: bounds

      !> The rest is set by `tune`. log_freq is 2 ln(omega/omega0) / pi.
      logical :: tuned = .false.
      real(dp), dimension(lanes) :: omega, log_freq, b, inv_b2
      type(layer_t), allocatable :: layer(:)
   end type stack_t

   public :: prepare_stack, tune, cutoff_speeds, root_of, velocity_of

contains

   elemental real(dp) function root_of(b, c) result(u)
      real(dp), intent(in) :: b, c

      u = sqrt(max((b/c)**2 - 1, 0.0_dp))
   end function root_of

   elemental real(dp) function velocity_of(b, u) result(c)
      real(dp), intent(in) :: b, u

      c = b/sqrt(1 + u**2)
   end function velocity_of

   !> Prepare the stack for frequencies from `lowest` to `highest`.
   pure subroutine prepare_stack(model, wave, lowest, highest, stack)
      type(model_t), intent(in) :: model
      integer, intent(in) :: wave
      real(dp), intent(in) :: lowest, highest
      type(stack_t), intent(out) :: stack
      real(dp) :: log_freq(2)
      integer :: j, n

      n = size(model%table, 1)
      stack%wave = wave
      stack%reference_omega = model%reference_omega
      stack%solid = findloc(model%table(:, by_vs) > 0, .true., dim=1)
      stack%has_buried_fluid = has_buried_fluid(model)
      ! A Love wave is confined to the uppermost solid shell.
      if (wave == love .and. stack%has_buried_fluid) then
         n = stack%solid - 1 + findloc(model%table(stack%solid:, by_vs) > 0, .false., dim=1)
         stack%has_buried_fluid = .false.
      end if
      stack%last = n
      stack%thickness = model%table(:n, by_thickness)
      stack%h = stack%thickness
      stack%rho = model%table(:n, by_rho)
      stack%fluid = model%table(:n, by_vs) <= 0
      call set_moduli(model, stack)
      if (wave == love .and. .not. is_plain(model)) then
         do j = stack%solid, n - 1
            stack%h(j) = stack%h(j)*(model%table(j, by_vsh)/model%table(j, by_vs))
         end do
      end if
      allocate (stack%run_top(n), stack%layer(n))
      stack%run_top(1) = 1
      do j = 2, n
         stack%run_top(j) = merge(stack%run_top(j - 1), j, stack%fluid(j) .eqv. stack%fluid(j - 1))
      end do
      log_freq = log_frequency(stack, [lowest, highest])
      if (stack%reference_omega > 0) then
         stack%too_lossy = maxval(abs(log_freq))*maxval(abs(model%table(:, bulk_loss:))) > largest_dispersion &
                           .or. is_unstable(stack, log_freq(1)) .or. is_unstable(stack, log_freq(2))
         if (stack%too_lossy) return
      end if
      call find_bounds(wave, stack%h, stack%rho, stack%moduli, stack%loss, log_freq, stack%bounds)
      stack%is_isotropic = wave /= love .and. .not. stack%has_buried_fluid .and. stack%bounds%isotropic
      if (stack%is_isotropic) stack%is_isotropic = .not. has_plate(stack)
      if (.not. stack%is_isotropic) return
      allocate (stack%density_ratio(2, n - 1))
      stack%density_ratio(1, :) = stack%rho(2:)/stack%rho(:n - 1)
      stack%density_ratio(2, :) = stack%rho(:n - 1)/stack%rho(2:)
   end subroutine prepare_stack

   !> Return whether some solid is much more rigid than one under it.
   pure logical function has_plate(stack)
      type(stack_t), intent(in) :: stack
      real(dp) :: softest
      integer :: j

      has_plate = .false.
      softest = huge(softest)
      do j = stack%last, stack%solid, -1
         softest = min(softest, stack%moduli(j, of_l))
         has_plate = has_plate .or. stack%moduli(j, of_l) > plate_contrast*softest
      end do
   end function has_plate

   !> Return whether physical dispersion has made some solid unstable under P-SV motion, or its P wave slower than S.
   pure logical function is_unstable(stack, log_freq)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: log_freq
      real(dp) :: m(columns)
      integer :: j

      is_unstable = .false.
      do j = stack%solid, merge(0, stack%last, stack%wave == love)
         m = stack%moduli(j, :) + log_freq*stack%loss(j, :)
         if (m(of_l) <= 0) cycle
         is_unstable = is_unstable .or. m(of_a) <= m(of_l) .or. m(of_a)*m(of_c) <= m(of_f)**2
      end do
   end function is_unstable

   pure subroutine set_moduli(model, stack)
      type(model_t), intent(in) :: model
      type(stack_t), intent(inout) :: stack
      type(material_t) :: material
      integer :: j, n

      n = stack%last
      allocate (stack%moduli(n, columns))
      associate (m => stack%moduli, t => model%table, rho => stack%rho)
         m(:, of_c) = rho*t(:n, by_vp)**2
         m(:, of_l) = rho*t(:n, by_vs)**2
         if (is_plain(model)) then
            m(:, of_a) = m(:, of_c)
            m(:, of_n) = m(:, of_l)
            m(:, of_gap) = 2*m(:, of_l)
         else
            m(:, of_a) = rho*t(:n, by_vph)**2
            m(:, of_n) = rho*t(:n, by_vsh)**2
            m(:, of_gap) = (1 - t(:n, by_eta))*m(:, of_a) + 2*t(:n, by_eta)*m(:, of_l)
         end if
         m(:, of_f) = m(:, of_a) - m(:, of_gap)
      end associate
      if (stack%reference_omega <= 0) return
      allocate (stack%loss(n, columns))
      if (stack%wave == love) then
         stack%loss = 0
         stack%loss(:, of_l) = stack%moduli(:, of_l)*model%table(:n, shear_loss)
         stack%loss(:, of_n) = stack%moduli(:, of_n)*model%table(:n, shear_loss)
         return
      end if
      do j = 1, n
         material = layer_material(model, j)
         stack%loss(j, :of_n) = material%loss
         stack%loss(j, of_gap) = material%loss(of_a) - material%loss(of_f)
      end do
   end subroutine set_moduli

   elemental real(dp) function log_frequency(stack, omega) result(log_freq)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: omega

      log_freq = 0
      if (stack%reference_omega > 0) log_freq = 2/pi*log(omega/stack%reference_omega)
   end function log_frequency

   !> Return b, the phase velocity above which a mode is not trapped, at each frequency.
   pure function cutoff_speeds(stack, omega) result(b)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: omega(:)
      real(dp) :: b(size(omega))

      b = cutoffs_at(stack, log_frequency(stack, omega))
   end function cutoff_speeds

   pure function cutoffs_at(stack, log_freq) result(b)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: log_freq(:)
      real(dp) :: b(size(log_freq)), m(of_n), loss(of_n)
      integer :: i

      m = stack%moduli(stack%last, :of_n)/stack%rho(stack%last)
      loss = 0
      if (stack%reference_omega > 0) loss = stack%loss(stack%last, :of_n)/stack%rho(stack%last)
      if (stack%fluid(stack%last)) then
         b = fastest_plate_wave*sqrt(maxval(stack%moduli(:, of_n)/stack%rho))
      else if (stack%wave == love) then
         b = sqrt(m(of_n) + log_freq*loss(of_n))
      else if (.not. stack%bounds%concave) then
         b = sqrt(m(of_l) + log_freq*loss(of_l))
      else
         b = [(sqrt(limiting_speed(m + log_freq(i)*loss)), i=1, size(b))]
      end if
   end function cutoffs_at

   !> Set the frequency of each lane, and the layers' moduli at those frequencies.
   pure subroutine tune(stack, omega)
      type(stack_t), intent(inout) :: stack
      real(dp), intent(in) :: omega(lanes)
      real(dp) :: moduli(columns), loss(columns), rigidity(lanes), below(lanes)
      integer :: j

      stack%omega = omega
      if (stack%tuned .and. stack%reference_omega <= 0) return
      stack%tuned = .true.
      stack%log_freq = log_frequency(stack, omega)
      stack%b = cutoffs_at(stack, stack%log_freq)
      stack%inv_b2 = 1/stack%b**2
      if (stack%wave == love) then
         call tune_love(stack)
         return
      end if
      loss = 0
      below = 0
      do j = stack%last, 1, -1
         moduli = stack%moduli(j, :)
         if (stack%reference_omega > 0) loss = stack%loss(j, :)
         call tune_layer(stack%rho(j), moduli, loss, stack%log_freq, stack%inv_b2, stack%layer(j))
         if (.not. stack%is_isotropic) cycle
         rigidity = moduli(of_l) + stack%log_freq*loss(of_l)
         stack%layer(j)%rigidity_jump = (rigidity - below)*(2/stack%rho(j))
         stack%layer(j)%p_slow2 = stack%rho(j)*stack%layer(j)%inv_c
         below = rigidity
      end do
   end subroutine tune

   pure subroutine tune_love(stack)
      type(stack_t), intent(inout) :: stack
      real(dp) :: stiffness, compliance, slow2, loss, factor, softening
      integer :: j, l

      do j = stack%solid, stack%last
         associate (layer => stack%layer(j), m => stack%moduli)
            if (stack%fluid(j)) then
               layer%excess = 0
               layer%stiffness = 0
               exit
            end if
            stiffness = sqrt(m(j, of_l)*m(j, of_n))
            compliance = 1/stiffness
            slow2 = stack%rho(j)/m(j, of_n)
            loss = 0
            if (stack%reference_omega > 0) loss = stack%loss(j, of_n)/m(j, of_n)
            !$omp simd private(factor, softening)
            do l = 1, lanes
               factor = 1 + stack%log_freq(l)*loss
               softening = 1/factor
               layer%stiffness(l) = stiffness*factor
               layer%compliance(l) = compliance*softening
               layer%excess(l) = excess_of(stack%inv_b2(l), slow2*softening)
            end do
         end associate
      end do
   end subroutine tune_love

   !> Tune a layer for Rayleigh waves.
   pure subroutine tune_layer(rho, m, loss, log_freq, inv_b2, layer)
      real(dp), intent(in) :: rho, m(columns), loss(columns), log_freq(lanes), inv_b2(lanes)
      type(layer_t), intent(out) :: layer
      real(dp) :: a, c, gap
      integer :: l

      if (m(of_l) <= 0) then
         layer%excess = inv_b2 - rho/(m(of_c) + log_freq*loss(of_c))
         layer%stiffness = 1/rho
         layer%compliance = rho
         return
      end if
      !$omp simd private(a, c, gap)
      do l = 1, lanes
         a = m(of_a) + log_freq(l)*loss(of_a)
         c = m(of_c) + log_freq(l)*loss(of_c)
         gap = m(of_gap) + log_freq(l)*loss(of_gap)
         layer%compliance(l) = 1/(m(of_l) + log_freq(l)*loss(of_l))
         layer%inv_c(l) = 1/c
         layer%excess(l) = excess_of(inv_b2(l), rho*layer%compliance(l))
         layer%a_over_c(l) = a*layer%inv_c(l)
         layer%f_over_c(l) = (a - gap)*layer%inv_c(l)
         layer%stiffness(l) = (a*(c - a) + gap*(2*a - gap))*layer%inv_c(l)
         layer%anellipticity(l) = layer%compliance(l)*layer%stiffness(l) - 2*layer%f_over_c(l) - 1 - layer%a_over_c(l)
      end do
   end subroutine tune_layer

   !> Return 1/b**2 - 1/v**2, and 0 if that is rounding alone: a layer that equals the half-space must hold no mode.
   pure real(dp) function excess_of(inv_b2, slow2) result(excess)
      real(dp), intent(in) :: inv_b2, slow2

      excess = merge(0.0_dp, inv_b2 - slow2, abs(inv_b2 - slow2) < 3.0e-15_dp*inv_b2)
   end function excess_of

end module hpcdisp_layer_stack
