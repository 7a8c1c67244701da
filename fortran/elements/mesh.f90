!> Spectral elements that suit one frequency and a narrow range of wavenumbers.
!>
!> Each piece of the model has at least one element, of the lowest order that meets the tolerance. A thick piece has
!> elements that double in size away from its faces, which resolves every rate of decay at once. The tolerance relaxes
!> with depth as the mode decays, and the mesh ends where the mode is negligible.
module hpcdisp_mesh
   use hpcdisp_constants, only: dp, pi, love
   use hpcdisp_lobatto, only: highest_order
   use hpcdisp_material, only: material_t, decay_rate, at_depth, of_c, of_l, of_n
   use hpcdisp_medium, only: medium_t, piece_t, material_at, mass_below, gravitation, top, foot
   implicit none (type, external)
   private

   !> The indices of the fields. A fluid has its pressure, and a Love wave its displacement, in the first.
   integer, parameter, public :: vertical = 1, horizontal = 2, potential = 3, pressure = 1

   integer, parameter, public :: mesh_ready = 0, mesh_crowded = 1, mesh_too_fine = 2
   integer, parameter :: most_elements = 100000

   !> The relative error of an element of order p that spans a phase x is error_constant(p) times x**(2 p).
   real(dp), parameter :: error_constant(highest_order) = [4.2e-2_dp, 7e-4_dp, 5e-6_dp, 2e-8_dp, 5e-11_dp, 9e-14_dp]
   !> For a flat model and for a sphere: the relative error that is aimed at, the phase of an element of the highest
   !> order that meets it, and the decay at which the mesh ends.
   real(dp), parameter :: tolerance(0:1) = [1e-10_dp, 2e-7_dp], widest(0:1) = [1.8_dp, 3.3_dp], &
                          negligible_decay(0:1) = [13.0_dp, 8.5_dp]

   type, public :: element_t
      !> Its nodes are first to first + order, from the top down.
      integer :: interval, order, first
      logical :: fluid
      real(dp) :: from, to, h
   end type element_t

   !> Neighbouring elements each have their own copy of the node between them.
   type, public :: node_t
      type(material_t) :: material
      !> The node's fraction of its interval, and gravity there.
      real(dp) :: t, g
      !> 1/r, and the quadrature's weight times (r / surface radius)**2. In a flat model they are 0 and the weight.
      real(dp) :: curvature, volume
      !> The number of each field's unknown, or 0 if the node lacks that field.
      integer :: unknown(3)
   end type node_t

   type, public :: mesh_t
      real(dp) :: omega = 0, k_low = 0, k_high = 0
      integer :: elements = 0, nodes = 0, unknowns = 0
      !> Whether it ends above the foot of the model, and is clamped there.
      logical :: cut = .false.
      type(element_t), allocatable :: element(:)
      type(node_t), allocatable :: node(:)
   end type mesh_t

   public :: build_mesh, log_frequency, slowest_speed

contains

   !> Return 2 ln(omega/omega0) / pi, the factor of the losses in the moduli, or 0 with no physical dispersion.
   pure real(dp) function log_frequency(medium, omega) result(log_freq)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega

      log_freq = 0
      if (medium%reference_omega > 0) log_freq = 2/pi*log(omega/medium%reference_omega)
   end function log_frequency

   elemental real(dp) function slowest_speed(piece, log_freq)
      type(piece_t), intent(in) :: piece
      real(dp), intent(in) :: log_freq

      slowest_speed = sqrt(piece%slow2*(1 + log_freq*piece%loss))
   end function slowest_speed

   !> Build the mesh for this frequency and wavenumbers near k. The status is mesh_crowded, and no mesh is built, if
   !> there are surely more than `modes` modes slower than this wave.
   pure subroutine build_mesh(medium, omega, k, modes, mesh, status)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, k
      integer, intent(in) :: modes
      type(mesh_t), intent(inout) :: mesh
      integer, intent(out) :: status
      real(dp) :: log_freq, c2, width, decay, rate, share
      integer :: j, deepest, last, shape

      log_freq = log_frequency(medium, omega)
      shape = merge(1, 0, medium%spherical)
      last = size(medium%piece) - 1 + shape
      mesh%omega = 0
      status = mesh_crowded
      if (is_crowded(medium%piece(:last), omega, k, log_freq, modes)) return

      ! No mode of about this speed is trapped below the piece `deepest`.
      width = 0.02_dp
      c2 = (omega/(k*(1 - width)))**2
      do deepest = size(medium%piece), 1, -1
         associate (piece => medium%piece(deepest))
            if (c2 >= piece%margin**2*piece%slow2*(1 + log_freq*piece%loss)) exit
            if (piece%fluid .and. all(medium%piece(:deepest)%fluid)) exit
         end associate
      end do
      ! Within the range, no piece may gain more than half a vertical wavelength.
      if (deepest > 0) width = min(width, (pi/(k*maxval(medium%piece(:deepest)%h) + 1))**2/2)
      mesh%k_low = k*(1 - width)
      mesh%k_high = k*(1 + width)
      mesh%elements = 0
      mesh%cut = .false.
      if (.not. allocated(mesh%element)) allocate (mesh%element(last + 16))

      decay = 0
      do j = 1, last
         associate (piece => medium%piece(j))
            rate = 0
            if (j > deepest) rate = least_decay(medium, piece, omega, mesh%k_low, log_freq)
            mesh%cut = decay + rate*piece%h > negligible_decay(shape)
            share = 1
            if (mesh%cut) share = min((negligible_decay(shape) + 0.5_dp - decay)/(rate*piece%h), 1.0_dp)
            call mesh_piece(piece, share, omega, log_freq, decay, rate, shape, mesh)
            decay = decay + rate*piece%h
         end associate
         status = mesh_too_fine
         if (mesh%elements >= most_elements) return
         if (mesh%cut) exit
      end do
      ! The mesh is clamped at the centre too. The foot of a Love wave's shell is free.
      if (medium%spherical) mesh%cut = mesh%cut .or. medium%piece(last)%interval == size(medium%ends, 3)
      call place_nodes(medium, mesh)
      mesh%omega = omega
      status = mesh_ready
   end subroutine build_mesh

   !> Return whether more than `modes` modes are surely slower. A run of pieces holds one mode for each vertical
   !> half-wavelength, less at most one for each of its interfaces.
   pure logical function is_crowded(pieces, omega, k, log_freq, modes)
      type(piece_t), intent(in) :: pieces(:)
      real(dp), intent(in) :: omega, k, log_freq
      integer, intent(in) :: modes
      real(dp) :: half_waves, excess
      integer :: j

      is_crowded = .true.
      half_waves = 0
      do j = 1, size(pieces)
         associate (piece => pieces(j))
            excess = omega**2/(piece%fast2*(1 + log_freq*piece%loss)) - k**2
            if (excess <= 0) then
               half_waves = 0
            else
               half_waves = max(half_waves, 0.0_dp) + piece%h*sqrt(excess)/(pi*piece%stretch) - 1
            end if
         end associate
         if (half_waves > modes + 4) return
      end do
      is_crowded = .false.
   end function is_crowded

   !> Return a lower bound on the rate in 1/km at which the wave decays with depth in a piece.
   pure real(dp) function least_decay(medium, piece, omega, k, log_freq) result(rate)
      type(medium_t), intent(in) :: medium
      type(piece_t), intent(in) :: piece
      real(dp), intent(in) :: omega, k, log_freq
      real(dp) :: c2, rates(2)

      c2 = (omega/(k*piece%spread(top)))**2/(1 + log_freq*piece%loss)
      associate (s => piece%stiffness)
         if (piece%fluid) then
            rates = sqrt(max(1 - c2/s(of_c), 0.0_dp))
         else if (medium%wave == love) then
            rates = sqrt(max(s(of_n) - c2, 0.0_dp)/s(of_l))
         else
            rates = min(decay_rate(s, c2), 1.0_dp)
         end if
      end associate
      rate = rates(1)*k*piece%spread(top)
   end function least_decay

   !> Add the elements of the upper `share` of a piece. The mode has decayed by `decay` at its top.
   pure subroutine mesh_piece(piece, share, omega, log_freq, decay, rate, shape, mesh)
      type(piece_t), intent(in) :: piece
      real(dp), intent(in) :: share, omega, log_freq, decay, rate
      integer, intent(in) :: shape
      type(mesh_t), intent(inout) :: mesh
      real(dp) :: length, wavy, steep, allowed, half, reached, scale, from, to
      integer :: n, i

      length = share*piece%h
      ! `wavy` is the largest vertical wavenumber of a wave that travels through the piece, and `steep` that of any
      ! wave.
      wavy = piece%stretch*piece%spread(foot) &
             *sqrt(max((omega/slowest_speed(piece, log_freq))**2 - mesh%k_low**2, 0.0_dp))
      steep = max(wavy, piece%stretch*piece%spread(foot)*mesh%k_high) + piece%change/piece%h
      if (piece%concave .and. omega > 0.9_dp*mesh%k_low*slowest_speed(piece, log_freq)) wavy = steep
      ! A nearly incompressible solid locks elements of low order.
      allowed = tolerance(shape)
      if (.not. piece%fluid) allowed = allowed*min(4*piece%stiffness(of_l)/piece%stiffness(of_c), 1.0_dp)
      if (steep*length <= widest(shape)) then
         call add(mesh, piece, 0.0_dp, share, order_for(steep*length, allowed, decay))
         return
      end if

      half = merge(length, length/2, share < 1)
      reached = 0
      do n = 1, most_elements
         reached = reached + size_at(reached)
         if (reached >= half) exit
      end do
      scale = half/reached/piece%h
      reached = 0
      do i = 1, min(n, most_elements)
         from = reached*scale
         reached = reached + size_at(reached)
         to = reached*scale
         call add(mesh, piece, from, to, order_for(steep*(to - from)*piece%h, allowed, decay + rate*from*piece%h))
      end do
      do i = merge(0, n, share < 1), 1, -1
         if (mesh%elements >= most_elements) return
         ! The lower half is the mirror image of the upper half.
         associate (twin => mesh%element(mesh%elements - 2*(n - i)))
            from = 1 - (twin%to - piece%from)/(piece%to - piece%from)
            to = 1 - (twin%from - piece%from)/(piece%to - piece%from)
         end associate
         call add(mesh, piece, from, to, order_for(steep*(to - from)*piece%h, allowed, decay + rate*from*piece%h))
      end do

   contains

      pure real(dp) function size_at(distance)
         real(dp), intent(in) :: distance

         size_at = max(widest(shape)/steep, distance/piece%stretch)
         if (wavy*size_at > widest(shape)) size_at = widest(shape)/wavy
      end function size_at

   end subroutine mesh_piece

   !> Return the lowest order that meets the tolerance, which is relaxed by the mode's decay down to the element.
   pure integer function order_for(phase, allowed, decay) result(order)
      real(dp), intent(in) :: phase, allowed, decay
      real(dp) :: power, limit

      limit = allowed*exp(2*decay)
      power = 1
      do order = 1, highest_order - 1
         power = power*phase**2
         if (error_constant(order)*power <= min(limit, 1e-2_dp)) exit
      end do
   end function order_for

   !> Add one element, whose ends `from` and `to` are fractions of the piece.
   pure subroutine add(mesh, piece, from, to, order)
      type(mesh_t), intent(inout) :: mesh
      type(piece_t), intent(in) :: piece
      real(dp), intent(in) :: from, to
      integer, intent(in) :: order

      if (mesh%elements == size(mesh%element)) mesh%element = [mesh%element, mesh%element]
      mesh%elements = mesh%elements + 1
      associate (span => piece%to - piece%from)
         mesh%element(mesh%elements) = element_t(piece%interval, order, 0, piece%fluid, piece%from + from*span, &
                                                 piece%from + to*span, (to - from)*piece%h)
      end associate
   end subroutine add

   !> Set the elements' nodes and number their unknowns. A flat model's half-space gets one more node, the last.
   pure subroutine place_nodes(medium, mesh)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(inout) :: mesh
      real(dp) :: mass, r
      integer :: e, i, n, unknown(3)
      logical :: fluid

      n = sum(mesh%element(:mesh%elements)%order + 1) + 1
      if (allocated(mesh%node)) then
         if (size(mesh%node) < n) deallocate (mesh%node)
      end if
      if (.not. allocated(mesh%node)) allocate (mesh%node(2*n))
      n = 0
      mesh%unknowns = 0
      unknown = 0
      fluid = .false.
      do e = 1, mesh%elements
         associate (element => mesh%element(e), rule => medium%rule(mesh%element(e)%order))
            element%first = n + 1
            do i = 0, element%order
               if (i > 0 .or. e == 1) unknown = 0
               if (element%fluid .neqv. fluid) unknown(:horizontal) = 0
               fluid = element%fluid
               call number(unknown, mesh%unknowns)
               n = n + 1
               associate (node => mesh%node(n))
                  node%unknown = unknown
                  node%t = element%from + rule%node(i)*(element%to - element%from)
                  node%material = material_at(medium, element%interval, node%t)
                  node%volume = rule%weight(i)*element%h
                  node%curvature = 0
                  node%g = 0
                  if (.not. medium%spherical) cycle
                  r = medium%radius - node%material%given(at_depth)
                  node%curvature = 1/r
                  node%volume = node%volume*(r/medium%radius)**2
                  if (medium%wave == love) cycle
                  call mass_below(medium, element%interval, node%t, mass)
                  node%g = gravitation*(medium%mass(element%interval) + mass)*node%curvature**2
               end associate
            end do
         end associate
      end do
      mesh%nodes = n
      if (medium%spherical .or. mesh%cut) return
      if (fluid) unknown = 0
      fluid = .false.
      call number(unknown, mesh%unknowns)
      mesh%nodes = n + 1
      mesh%node(n + 1) = node_t(material_at(medium, size(medium%ends, 3), 0.0_dp), 0, 0, 0, 0, unknown)

   contains

      !> Give a number to each field of this material that has none.
      pure subroutine number(numbers, last)
         integer, intent(inout) :: numbers(3), last
         logical :: has(3)
         integer :: field

         has = [.true., medium%wave /= love .and. .not. fluid, medium%wave /= love .and. medium%spherical]
         do field = 1, 3
            if (numbers(field) > 0 .or. .not. has(field)) cycle
            last = last + 1
            numbers(field) = last
         end do
      end subroutine number

   end subroutine place_nodes

end module hpcdisp_mesh
