!> Spectral elements that suit eight waves at once, each with its frequency and a narrow range of wavenumbers.
!>
!> Each piece of the model has at least one element, of the lowest order that meets the tolerance for every lane. A
!> thick piece has elements that grow in size away from its faces, which resolves every rate of decay at once. The
!> tolerance relaxes with depth as a mode decays, and each lane is clamped where its mode is negligible.
module hpcdisp_mesh
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_lobatto, only: highest_order
   use hpcdisp_material, only: material_t, set_moduli, slow_decay, properties, at_depth, of_c, of_l, of_n
   use hpcdisp_medium, only: medium_t, piece_t, gravity_at, log_frequency, top, foot
   implicit none (type, external)
   private

   !> The indices of the fields. A fluid has its pressure, and a Love wave its displacement, in the first.
   integer, parameter, public :: vertical = 1, horizontal = 2, potential = 3, pressure = 1
   !> The kinds of element. A joint has no thickness, and ties a fluid to the solid that it touches.
   integer, parameter, public :: solid = 0, fluid = 1, joint = 2
   !> A lane is crowded if it surely has too many slower modes, and unsound if a fluid has gravity waves that short.
   integer, parameter, public :: lane_idle = 0, lane_ready = 1, lane_crowded = 2, lane_unsound = 3
   !> What a mesh resolves: the mode's energy, its tail up to the top of the solid too, or its shape at every depth.
   integer, parameter, public :: its_energy = 0, its_surface = 1, its_shape = 2
   !> A fluid or a shell is thin if k times its thickness is less than this.
   real(dp), parameter, public :: thin = 4

   integer, parameter :: most_elements = 100000
   !> A tail that has decayed by this much is beyond the range of floating point.
   real(dp), parameter :: underflow = 750
   !> The relative error of an element of order p that spans a phase x is error_constant(p) times x**(2 p).
   real(dp), parameter :: error_constant(highest_order) = [4.2e-2_dp, 7e-4_dp, 5e-6_dp, 2e-8_dp, 5e-11_dp, 9e-14_dp]

   !> How fine a mesh is.
   type, public :: grade_t
      !> The relative error that is aimed at, and the largest phase of an element, at which the highest order meets it.
      real(dp) :: tolerance, widest
      !> The decay at which the mesh ends, and the relative range of wavenumbers that it serves.
      real(dp) :: negligible, width
      integer :: resolves = its_energy
   end type grade_t

   type(grade_t), parameter, public :: flat_grade = grade_t(5e-11_dp, 1.6_dp, 13, 0.02_dp), &
                                       sphere_grade = grade_t(2e-7_dp, 3.0_dp, 8.5_dp, 0.02_dp), &
                                       rough_grade = grade_t(1e-2_dp, 3.3_dp, 3.5_dp, 0.15_dp), &
                                       shape_grade = grade_t(1e-19_dp, 0.32_dp, 40, 1e-4_dp, its_shape)

   type, public :: element_t
      integer :: kind, interval, order
      !> From its top down, its points are `point` to point + order, and its nodes `node` to node + order.
      integer :: point, node
      !> Its ends as fractions of the interval, and its thickness. A joint lies at the top of its interval.
      real(dp) :: from, to, h
      !> The gauge of its fluid over the radius.
      real(dp) :: gauge
   end type element_t

   !> A point of an element's quadrature. Neighbouring elements share a node, but each has its own point there.
   type, public :: point_t
      type(material_t) :: material
      !> The point's fraction of its interval, gravity, and a fluid's gauge.
      real(dp) :: t, g, gauge
      !> 1/r, and the quadrature's weight times (r / surface radius)**2. In a flat model they are 0 and the weight.
      real(dp) :: curvature, volume
   end type point_t

   type, public :: mesh_t
      real(dp), dimension(lanes) :: omega = 0, log_freq = 0, k_low = 0, k_high = 0
      !> Each lane's last node that can move, and the number of joints above that. They are real, as the lanes are.
      real(dp), dimension(lanes) :: reach = -1, joints = 0
      integer :: state(lanes) = lane_idle
      !> The nodes are numbered from 0 at the surface to `last`.
      integer :: elements = 0, last = 0
      logical :: too_fine = .false.
      type(element_t), allocatable :: element(:)
      type(point_t), allocatable :: point(:)
   end type mesh_t

   !> Each lane's wave within one piece.
   type :: passage_t
      !> The largest vertical wavenumber of a wave that travels through the piece, and that of any wave.
      real(dp), dimension(lanes) :: wavy, steep
      !> The mode's decay down to the piece, a lower bound on its rate within it, and the tolerance there.
      real(dp), dimension(lanes) :: decay, rate, allowed
      !> The size of an element over its distance from the piece's faces.
      real(dp) :: growth(lanes)
      !> The depth in the piece down to which the elements do not grow at all, so that they keep a tail's own digits,
      !> and the decay of such a tail from the piece's foot up to the top of the solid.
      real(dp), dimension(lanes) :: even, tail
   end type passage_t

   public :: build_mesh, usual_grade

contains

   pure type(grade_t) function usual_grade(medium)
      type(medium_t), intent(in) :: medium

      usual_grade = merge(sphere_grade, flat_grade, medium%spherical)
   end function usual_grade

   !> Build the mesh for the wanted lanes' frequencies and wavenumbers near k. A lane is left out as crowded if there
   !> are surely more than `modes` modes slower than its wave.
   pure subroutine build_mesh(medium, grade, omega, k, wanted, modes, mesh)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      real(dp), intent(in) :: omega(lanes), k(lanes)
      logical, intent(in) :: wanted(lanes)
      integer, intent(in) :: modes(lanes)
      type(mesh_t), intent(inout) :: mesh
      type(passage_t) :: passage
      real(dp), dimension(lanes) :: deepest, thickest, alive
      integer :: j, last

      last = size(medium%piece) - merge(1, 0, medium%has_half_space)
      if (any(abs(omega - mesh%omega) > 0)) mesh%log_freq = log_frequency(medium, omega)
      mesh%omega = omega
      mesh%state = merge(lane_ready, lane_idle, wanted)
      where (wanted .and. half_waves(medium%piece(:last), mesh, k) - 4 > modes) mesh%state = lane_crowded
      call find_traps(medium%piece, mesh, k*(1 - grade%width), deepest, thickest)
      ! Within the range, no piece may gain more than half a vertical wavelength.
      mesh%k_low = k*(1 - min(grade%width, (pi/(k*thickest + 1))**2/2))
      mesh%k_high = k*(1 + grade%width)
      mesh%elements = 0
      mesh%too_fine = .false.
      mesh%last = 0
      mesh%reach = -1
      mesh%joints = 0
      if (.not. allocated(mesh%element)) allocate (mesh%element(last + 64))

      alive = merge(1, 0, mesh%state == lane_ready)
      passage%decay = 0
      passage%tail = 0
      do j = 1, last
         call clamp_faded(grade, passage%decay, alive, mesh)
         if (largest(alive) <= 0) exit
         associate (piece => medium%piece(j))
            if (piece%pull > 0) where (alive*k*piece%pull > 0.9_dp*omega**2) mesh%state = lane_unsound
            if (j > 1) call join(medium%piece(j - 1), piece, alive, mesh)
            call enter(medium, grade, piece, mesh, j - deepest, passage)
            call mesh_piece(grade, piece, passage, alive, mesh)
            passage%decay = passage%decay + passage%rate*piece%h
         end associate
         mesh%too_fine = mesh%elements >= most_elements
         if (mesh%too_fine) return
      end do
      if (medium%has_half_space .and. last > 0 .and. largest(alive) > 0) then
         call join(medium%piece(last), medium%piece(last + 1), alive, mesh)
      end if
      where (alive > 0) mesh%reach = mesh%last
      ! The mesh is clamped at the centre too. The foot of a Love wave's shell is free.
      if (medium%spherical .and. medium%piece(size(medium%piece))%interval == size(medium%ends, 3)) then
         mesh%reach = min(mesh%reach, mesh%last - 1.0_dp)
      end if
      call place_points(medium, mesh)
   end subroutine build_mesh

   pure real(dp) function largest(values)
      real(dp), intent(in) :: values(lanes)
      integer :: l

      largest = -huge(largest)
      !$omp simd reduction(max:largest)
      do l = 1, lanes
         largest = max(largest, values(l))
      end do
   end function largest

   !> Return a lower bound on the number of slower modes. A run of pieces holds one mode for each vertical
   !> half-wavelength, less at most one for each of its interfaces.
   pure function half_waves(pieces, mesh, k) result(most)
      type(piece_t), intent(in) :: pieces(:)
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k(lanes)
      real(dp), dimension(lanes) :: most, run, excess
      real(dp) :: highest
      integer :: j

      most = 0
      run = 0
      highest = largest(mesh%omega)
      do j = 1, size(pieces)
         associate (piece => pieces(j))
            if ((highest*piece%h)**2 < piece%fast2) then
               run = 0
               cycle
            end if
            excess = mesh%omega**2/(piece%fast2*(1 + mesh%log_freq*piece%loss)) - k**2
            run = max(run, 0.0_dp) + sqrt(max(excess, 0.0_dp))*(piece%h/(pi*piece%stretch)) - 1
            run = merge(run, 0.0_dp, excess > 0)
         end associate
         most = max(most, run)
      end do
   end function half_waves

   !> Find the deepest piece that can trap a mode of the wavenumber k or more, and the thickest one down to there.
   pure subroutine find_traps(pieces, mesh, k, deepest, thickest)
      type(piece_t), intent(in) :: pieces(:)
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k(lanes)
      real(dp), intent(out) :: deepest(lanes), thickest(lanes)
      real(dp) :: c2(lanes), body2(lanes), excess(lanes), far(lanes), least, so_far
      integer :: j

      c2 = (mesh%omega/k)**2
      least = -largest(-k)
      deepest = 0
      thickest = 0
      so_far = 0
      do j = 1, size(pieces)
         associate (piece => pieces(j))
            so_far = max(so_far, piece%h)
            body2 = piece%slow2*(1 + mesh%log_freq*piece%loss)
            excess = max(c2 - piece%margin**2*body2, thin - k*piece%gap)
            deepest = merge(max(real(j, dp), deepest), deepest, excess >= 0)
            if (least*piece%inland < thin) then
               ! The wave along a fluid's face is slowed by any soft solid within its reach, and less by a far one.
               far = (k*(piece%inland/thin))**2
               excess = min(c2 - (far + (1 - far)*pieces(piece%shore)%margin)**2*body2, 1 - far)
               deepest = merge(max(real(max(j, piece%shore), dp), deepest), deepest, excess >= 0)
            end if
         end associate
         thickest = merge(so_far, thickest, deepest >= j)
      end do
   end subroutine find_traps

   !> Clamp the lanes whose modes have become negligible, at the last node so far.
   pure subroutine clamp_faded(grade, decay, alive, mesh)
      type(grade_t), intent(in) :: grade
      real(dp), intent(in) :: decay(lanes)
      real(dp), intent(inout) :: alive(lanes)
      type(mesh_t), intent(inout) :: mesh

      mesh%reach = merge(mesh%last - 1.0_dp, mesh%reach, alive > 0)
      alive = merge(alive, 0.0_dp, decay < grade%negligible)
   end subroutine clamp_faded

   !> Add a joint if one of two neighbouring pieces is a fluid and the other a solid.
   pure subroutine join(upper, lower, alive, mesh)
      type(piece_t), intent(in) :: upper, lower
      real(dp), intent(in) :: alive(lanes)
      type(mesh_t), intent(inout) :: mesh

      if (upper%fluid .eqv. lower%fluid) return
      call add(mesh, joint, lower%interval, 1, 0.0_dp, 0.0_dp, 0.0_dp, upper%gauge + lower%gauge)
      mesh%joints = mesh%joints + alive
   end subroutine join

   !> Describe the waves in a piece. `below` is positive in the lanes whose modes cannot be trapped there or deeper.
   pure subroutine enter(medium, grade, piece, mesh, below, passage)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      type(piece_t), intent(in) :: piece
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: below(lanes)
      type(passage_t), intent(inout) :: passage
      real(dp), dimension(lanes) :: omega2, c2, body2

      ! Physical dispersion is taken as a change of the frequency.
      omega2 = mesh%omega**2/(1 + mesh%log_freq*piece%loss)
      c2 = omega2/(mesh%k_low*piece%spread(top))**2
      body2 = omega2*(1/piece%slow2)
      associate (s => piece%stiffness, rate => passage%rate, wavy => passage%wavy, steep => passage%steep)
         if (piece%fluid) then
            rate = sqrt(max(1 - c2*(1/s(of_c)), 0.0_dp))
         else if (medium%wave == love) then
            rate = sqrt(max(s(of_n) - c2, 0.0_dp)*(1/s(of_l)))
         else
            rate = slow_decay(s, c2)
            rate = min(rate, 1.0_dp)
         end if
         ! Under a concave slowness surface a wave oscillates as it decays, so the elements must grow more slowly.
         passage%growth = 0.8_dp/piece%stretch
         if (piece%concave) passage%growth = passage%growth*max(rate, 0.3_dp)
         rate = rate*mesh%k_low*piece%spread(top)
         passage%even = merge(piece%h, 0.0_dp, grade%resolves == its_shape)
         if (grade%resolves == its_surface .and. piece%gap > 0) then
            passage%even = merge(0.0_dp, (underflow - passage%tail)/max(rate, 1e-30_dp), below > 0)
            passage%tail = passage%tail + rate*piece%h
         end if
         rate = merge(rate, 0.0_dp, below > 0)
         wavy = (piece%stretch*piece%spread(foot))*sqrt(max(body2 - mesh%k_low**2, 0.0_dp))
         steep = max(wavy, (piece%stretch*piece%spread(foot))*mesh%k_high) + piece%change/piece%h
         wavy = min(wavy*piece%grazing, steep)
         if (piece%concave) wavy = merge(steep, wavy, body2 > (0.9_dp*mesh%k_low)**2)
         ! Elements of low order lock in a nearly incompressible solid, and in a thin shell that a slow wave bends.
         passage%allowed = grade%tolerance*min(max((mesh%k_low*piece%shell)**2*(1/12.0_dp), c2*(1/piece%slow2)), 1.0_dp)
         if (.not. piece%fluid) passage%allowed = passage%allowed*min(4*s(of_l)/s(of_c), 1.0_dp)
      end associate
   end subroutine enter

   !> Add the elements of a piece, down to where all the lanes have faded.
   pure subroutine mesh_piece(grade, piece, passage, alive, mesh)
      type(grade_t), intent(in) :: grade
      type(piece_t), intent(in) :: piece
      type(passage_t), intent(in) :: passage
      real(dp), intent(inout) :: alive(lanes)
      type(mesh_t), intent(inout) :: mesh
      real(dp), dimension(lanes) :: decay, graded
      real(dp) :: z, h, left, from, to

      z = 0
      decay = passage%decay
      to = piece%from
      do while (mesh%elements < most_elements)
         left = piece%h - z
         h = left
         if (largest(alive*passage%steep)*left > grade%widest) then
            ! An element may grow with its distance from the top, and from the foot if the lane reaches that.
            graded = passage%growth*merge(min(z, left/(1 + passage%growth)), z, &
                                          passage%decay + passage%rate*piece%h < grade%negligible)
            graded = max(merge(0.0_dp, graded, z < passage%even), grade%widest/passage%steep)
            h = 1/largest(alive*max(1/graded, passage%wavy/grade%widest))
            h = merge(left, min(h, left/2), h >= left)
         end if
         z = z + h
         from = to
         to = piece%to
         if (h < left) to = piece%from + (piece%to - piece%from)*z/piece%h
         if (grade%resolves == its_shape) decay = 0
         call add(mesh, merge(fluid, solid, piece%fluid), piece%interval, &
                  order_for(alive*passage%steep*h, passage%allowed, decay), from, to, h, piece%gauge)
         if (h >= left) exit
         decay = passage%decay + passage%rate*z
         call clamp_faded(grade, decay, alive, mesh)
         if (largest(alive) <= 0) exit
      end do
   end subroutine mesh_piece

   !> Return the lowest order that meets each lane's tolerance, which is relaxed by its decay down to the element.
   pure integer function order_for(phase, allowed, decay) result(order)
      real(dp), intent(in) :: phase(lanes), allowed(lanes), decay(lanes)
      real(dp), dimension(lanes) :: power, limit, needed

      ! The power is a little less than exp(2 decay), and needs no call.
      limit = (((((1 + min(decay, 20.0_dp)*(1/32.0_dp))**2)**2)**2)**2)**2
      limit = min(allowed*limit**2, 1e-2_dp)
      power = 1
      needed = 1
      !GCC$ unroll 5
      do order = 1, highest_order - 1
         power = power*phase**2
         needed = merge(order + 1.0_dp, needed, error_constant(order)*power > limit)
      end do
      order = int(largest(needed))
   end function order_for

   pure subroutine add(mesh, kind, interval, order, from, to, h, gauge)
      type(mesh_t), intent(inout) :: mesh
      integer, intent(in) :: kind, interval, order
      real(dp), intent(in) :: from, to, h, gauge

      if (mesh%elements == size(mesh%element)) mesh%element = [mesh%element, mesh%element]
      mesh%elements = mesh%elements + 1
      mesh%element(mesh%elements) = element_t(kind, interval, order, 0, mesh%last, from, to, h, gauge)
      mesh%last = mesh%last + order
   end subroutine add

   !> Set the material, gravity and weight at the elements' points. A joint has none.
   pure subroutine place_points(medium, mesh)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(inout) :: mesh
      real(dp) :: r
      integer :: e, i, n

      n = mesh%last + mesh%elements
      if (allocated(mesh%point)) then
         if (size(mesh%point) < n) deallocate (mesh%point)
      end if
      if (.not. allocated(mesh%point)) allocate (mesh%point(max(n + n/4, 512)))
      n = 0
      do e = 1, mesh%elements
         associate (element => mesh%element(e), rule => medium%rule(mesh%element(e)%order), &
                    ends => medium%ends(:, :, mesh%element(e)%interval))
            element%point = n + 1
            if (element%kind == joint) cycle
            do i = 0, element%order
               n = n + 1
               associate (point => mesh%point(n))
                  point%t = element%from + rule%node(i)*(element%to - element%from)
                  point%material%given = ends(:properties, top) &
                                         + point%t*(ends(:properties, foot) - ends(:properties, top))
                  point%volume = rule%weight(i)*element%h
                  point%curvature = 0
                  point%g = 0
                  point%gauge = 0
                  if (.not. medium%spherical) cycle
                  r = medium%radius - (ends(at_depth, top) + point%t*(ends(at_depth, foot) - ends(at_depth, top)))
                  point%curvature = 1/r
                  point%volume = point%volume*(r*(1/medium%radius))**2
                  if (medium%wave == love) cycle
                  point%g = gravity_at(medium, element%interval, point%t, point%curvature)
                  point%gauge = element%gauge*r
               end associate
            end do
         end associate
      end do
      call set_moduli(mesh%point(:n)%material)
   end subroutine place_points

end module hpcdisp_mesh
