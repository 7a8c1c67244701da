!> A flat or spherical model whose properties vary linearly within intervals, prepared for Love or Rayleigh waves.
module hpcdisp_medium
   use hpcdisp_constants, only: dp, pi, love
   use hpcdisp_intervals, only: body_t, source_t, cut_into_intervals, top, foot
   use hpcdisp_lobatto, only: lobatto_t, lobatto_rule, highest_order
   use hpcdisp_material, only: material_t, material_of, limiting_speed, fast_decay, properties, at_depth, at_vpv, &
                               at_vsv, at_vsh, at_rho, at_bulk_loss, at_shear_loss, of_a, of_c, of_f, of_l, of_n
   implicit none (type, external)
   private

   !> 4 pi G, in 1/s**2 for a density in g/cm**3.
   real(dp), parameter, public :: gravitation = 4*pi*6.6743e-8_dp

   !> An interval is cut into pieces across which the logarithms of its properties and radius change by this at most.
   real(dp), parameter :: largest_change = 0.4_dp
   !> No mode moves the part of a sphere within this fraction of its radius.
   real(dp), parameter :: innermost = 0.002_dp
   !> A wave along an interface may be slower than the body waves by these factors: at any interface, at one with a
   !> great contrast in density, and at a fluid.
   real(dp), parameter :: plain_margin = 0.98_dp, heavy_margin = 0.85_dp, fluid_margin = 0.7_dp

   !> A part of an interval, with the bounds by which it is meshed. Speeds are as seen at the surface.
   type, public :: piece_t
      integer :: interval
      logical :: fluid, concave
      !> Its ends as fractions of the interval, its thickness, and the change of its properties' logarithms.
      real(dp) :: from, to, h, change
      !> The squares of the least and the greatest horizontal speed of its slowest body wave.
      real(dp) :: slow2, fast2, margin
      !> The radius of the surface over that of its top and of its foot.
      real(dp) :: spread(2)
      !> Moduli over density at its slower end, and that wave's 1/Q.
      real(dp) :: stiffness(5), loss
      !> A bound on the ratio of a vertical wavenumber to that in an isotropic material.
      real(dp) :: stretch
      !> The same ratio for a grazing SV wave, which is large if the slowness surface is nearly concave.
      real(dp) :: grazing = 1
      !> A fluid can carry a wave of any slowness if `gap` is thin against the wavelength. It is the least thickness of
      !> the fluid and of the shells beside it, and 0 for the ocean. `shell` is the thickness of a solid over a fluid.
      real(dp) :: gap = 1e30_dp, shell = 1e30_dp
      !> The piece under the nearest face of a buried fluid, or 0, and the distance to that face.
      integer :: shore = 0
      real(dp) :: inland = 1e30_dp
      !> In a fluid, the gauge over the radius, and the largest gravity that the gauge leaves (see hpcdisp_action).
      real(dp) :: gauge = 0, pull = 0
   end type piece_t

   type, public :: medium_t
      !> The fields are the unknowns at a node: 1 for a Love wave, 2 for a Rayleigh wave, and 3 with gravity.
      integer :: wave, fields
      !> A flat model has a half-space, unless a Love wave is confined to a shell above it.
      logical :: spherical, has_half_space
      type(material_t) :: half_space
      !> The radius is 0 for a flat model, and the reference frequency 0 for one with no physical dispersion.
      real(dp) :: radius, reference_omega
      !> ends(property, top or foot, interval), from the surface down. The last of a flat model is its half-space.
      real(dp), allocatable :: ends(:, :, :)
      type(source_t), allocatable :: sources(:)
      !> Whether the last interval is a core whose density makes up a given mass.
      logical :: keeps_mass = .false.
      !> The integral of density times the square of the radius, up to the foot of each interval, and the
      !> gradient of each interval's own part of it, as mass_below gives it.
      real(dp), allocatable :: mass(:), mass_gradient(:, :, :)
      !> The pieces that the wave can move. A half-space is the last piece.
      type(piece_t), allocatable :: piece(:)
      type(lobatto_t) :: rule(highest_order)
   end type medium_t

   public :: top, foot
   public :: prepare_medium, cut_into_pieces, material_at, mass_below, gravity_at, log_frequency, slowest_speed

contains

   pure logical function is_fluid(medium, interval)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval

      is_fluid = medium%ends(at_vsv, top, interval) <= 0
   end function is_fluid

   !> Return the material at the fraction t of an interval, from its top.
   pure type(material_t) function material_at(medium, interval, t)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t

      associate (ends => medium%ends(:, :, interval))
         material_at = material_of(ends(:, top) + t*(ends(:, foot) - ends(:, top)))
      end associate
   end function material_at

   !> Compute the integral of density times r**2 over an interval below the fraction t. Two Gauss points are exact.
   !> The gradient is with respect to the depth and the density at the interval's ends.
   pure subroutine mass_below(medium, interval, t, mass, gradient)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t
      real(dp), intent(out) :: mass
      real(dp), intent(out), optional :: gradient(2, 2)
      real(dp), parameter :: gauss(2) = 0.5_dp + [-1, 1]/sqrt(12.0_dp)
      real(dp) :: s(2), r(2), rho(2), h, weight

      associate (depth => medium%ends(at_depth, :, interval), density => medium%ends(at_rho, :, interval))
         h = depth(foot) - depth(top)
         s = t + (1 - t)*gauss
         r = medium%radius - depth(top) - s*h
         rho = density(top) + s*(density(foot) - density(top))
      end associate
      weight = (1 - t)/2
      mass = weight*h*sum(rho*r**2)
      if (.not. present(gradient)) return
      gradient(1, :) = weight*([-1, 1]*sum(rho*r**2) - 2*h*[sum(rho*r*(1 - s)), sum(rho*r*s)])
      gradient(2, :) = weight*h*[sum(r**2*(1 - s)), sum(r**2*s)]
   end subroutine mass_below

   !> Return gravity in km/s**2 at the fraction t of a sphere's interval, where 1/r is `curvature`.
   pure real(dp) function gravity_at(medium, interval, t, curvature) result(g)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t, curvature
      real(dp) :: mass

      call mass_below(medium, interval, t, mass)
      g = gravitation*(medium%mass(interval) + mass)*curvature**2
   end function gravity_at

   !> Return 2 ln(omega/omega0) / pi, the factor of the losses in the moduli, or 0 with no physical dispersion.
   elemental real(dp) function log_frequency(medium, omega) result(log_freq)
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

   !> Sum a sphere's mass from the centre up. An added core gets the density that makes up the body's mass.
   pure subroutine weigh(body, medium)
      type(body_t), intent(in) :: body
      type(medium_t), intent(inout) :: medium
      real(dp) :: density
      integer :: j, last

      last = size(medium%ends, 3)
      allocate (medium%mass(0:last), medium%mass_gradient(2, 2, last))
      do j = 1, last
         call mass_below(medium, j, 0.0_dp, medium%mass(j - 1), medium%mass_gradient(:, :, j))
      end do
      if (body%core_depth >= 0) then
         density = (body%mass - sum(medium%mass(:last - 2)))/medium%mass(last - 1)
         medium%keeps_mass = density > body%least_density
         medium%ends(at_rho, :, last) = max(density, body%least_density)
         call mass_below(medium, last, 0.0_dp, medium%mass(last - 1), medium%mass_gradient(:, :, last))
      end if
      medium%mass(last) = 0
      do j = last - 1, 0, -1
         medium%mass(j) = medium%mass(j) + medium%mass(j + 1)
      end do
   end subroutine weigh

   !> Prepare the model, whose table is as hpcdisp_intervals takes it, for the mesh.
   pure subroutine prepare_medium(table, body, wave, medium)
      real(dp), intent(in) :: table(:, :)
      type(body_t), intent(in) :: body
      integer, intent(in) :: wave
      type(medium_t), intent(out) :: medium
      integer :: p

      medium%wave = wave
      medium%spherical = body%radius > 0
      medium%fields = merge(1, merge(3, 2, medium%spherical), wave == love)
      medium%radius = body%radius
      medium%reference_omega = 0
      if (body%reference_period > 0) medium%reference_omega = 2*pi/body%reference_period
      medium%rule = lobatto_rule([(p, p=1, highest_order)])
      call cut_into_intervals(table, body, medium%ends, medium%sources)
      if (medium%spherical) call weigh(body, medium)
      call cut_into_pieces(medium)
   end subroutine prepare_medium

   !> Cut the intervals that the wave can move into pieces, and set the bounds by which each is meshed.
   pure subroutine cut_into_pieces(medium)
      type(medium_t), intent(inout) :: medium
      type(piece_t), allocatable :: pieces(:)
      real(dp) :: t, next
      integer :: j, n, first, last

      ! A Love wave is confined to the uppermost solid shell.
      first = 1
      last = size(medium%ends, 3)
      if (medium%wave == love) then
         first = findloc(medium%ends(at_vsv, top, :) > 0, .true., dim=1)
         j = findloc(medium%ends(at_vsv, top, first:) > 0, .false., dim=1)
         if (j > 0) last = first + j - 2
      end if
      medium%has_half_space = .not. medium%spherical .and. last == size(medium%ends, 3)
      medium%half_space = material_at(medium, size(medium%ends, 3), 0.0_dp)
      allocate (pieces(last + 64))
      n = 0
      do j = first, last
         t = 0
         do while (t < 1)
            next = piece_end(medium, j, t)
            if (next <= t) exit
            if (n == size(pieces)) pieces = [pieces, pieces]
            n = n + 1
            pieces(n) = piece_of(medium, j, t, next)
            t = next
         end do
      end do
      medium%piece = pieces(:n)
      if (medium%wave == love) return
      call allow_for_interface_waves(medium)
      call describe_fluids(medium)
      call find_shores(medium%piece)
   end subroutine cut_into_pieces

   !> Return the rate at which the logarithms of the moduli and of the radius change with the fraction t.
   pure real(dp) function rate_of_change(medium, interval, t) result(rate)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t
      real(dp) :: step(properties), here(properties)

      step = medium%ends(:, foot, interval) - medium%ends(:, top, interval)
      here = medium%ends(:, top, interval) + t*step
      rate = 2*maxval(abs(step(at_vpv:at_vsh))/max(here(at_vpv:at_vsh), tiny(t))) + abs(step(at_rho))/here(at_rho)
      if (medium%spherical) rate = rate + 2*step(at_depth)/(medium%radius - here(at_depth))
   end function rate_of_change

   pure real(dp) function piece_end(medium, interval, t) result(next)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: t
      real(dp) :: rate

      next = t
      associate (depth => medium%ends(at_depth, :, interval))
         if (medium%spherical .and. depth(top) + t*(depth(foot) - depth(top)) > medium%radius*(1 - innermost)) return
      end associate
      rate = rate_of_change(medium, interval, t)
      next = 1
      if (rate*(1 - t) > largest_change) next = t + min(largest_change/rate, (1 - t)/2)
   end function piece_end

   pure type(piece_t) function piece_of(medium, interval, from, to) result(piece)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: interval
      real(dp), intent(in) :: from, to
      type(material_t) :: m
      real(dp) :: s(5), body, least
      integer :: side

      piece = piece_t(interval, is_fluid(medium, interval), .false., from, to, 0, 0, huge(to), 0, 1, 1, 0, 0, 1)
      piece%h = (to - from)*(medium%ends(at_depth, foot, interval) - medium%ends(at_depth, top, interval))
      piece%change = (to - from)*rate_of_change(medium, interval, (from + to)/2)
      do side = top, foot
         m = material_at(medium, interval, merge(from, to, side == top))
         s = m%moduli/m%given(at_rho)
         if (medium%spherical) piece%spread(side) = medium%radius/(medium%radius - m%given(at_depth))
         body = merge(s(of_c), merge(s(of_n), s(of_l), medium%wave == love), piece%fluid)
         least = body
         if (medium%wave == love) then
            piece%stretch = max(piece%stretch, sqrt(s(of_n)/s(of_l)), sqrt(s(of_l)/s(of_n)))
         else if (.not. piece%fluid) then
            least = limiting_speed(s)
            piece%concave = piece%concave .or. least < body
            piece%stretch = max(piece%stretch, fast_decay(s))
            associate (gap => s(of_a) - s(of_l))
               piece%grazing = max(piece%grazing, sqrt(s(of_l)*gap/max(s(of_c)*gap - (s(of_f) + s(of_l))**2, 1e-9_dp)))
            end associate
         end if
         piece%fast2 = max(piece%fast2, body*piece%spread(side)**2)
         if (least*piece%spread(side)**2 > piece%slow2) cycle
         piece%slow2 = least*piece%spread(side)**2
         piece%stiffness = s
         piece%loss = m%given(merge(at_bulk_loss, at_shear_loss, piece%fluid))
      end do
   end function piece_of

   !> Lower the margins of the pieces beside an interface, along which a wave may be slower than the body waves.
   pure subroutine allow_for_interface_waves(medium)
      type(medium_t), intent(inout) :: medium
      real(dp) :: ratio, margin
      integer :: j

      medium%piece%margin = plain_margin
      do j = 2, size(medium%piece)
         associate (upper => medium%piece(j - 1), lower => medium%piece(j))
            if (upper%interval == lower%interval) cycle
            ratio = medium%ends(at_rho, foot, upper%interval)/medium%ends(at_rho, top, lower%interval)
            margin = merge(heavy_margin, plain_margin, max(ratio, 1/ratio) > 1.3_dp)
            if (upper%fluid .and. .not. lower%fluid) margin = scholte_margin(lower%stiffness, ratio)
            if (lower%fluid .and. .not. upper%fluid) margin = scholte_margin(upper%stiffness, 1/ratio)
            upper%margin = min(upper%margin, margin)
            lower%margin = min(lower%margin, margin)
         end associate
      end do
   end subroutine allow_for_interface_waves

   !> Set the thicknesses and the gauge of each run of fluid pieces, and of the solid shell above it.
   pure subroutine describe_fluids(medium)
      type(medium_t), intent(inout) :: medium
      integer :: first, last, above

      above = 0
      first = 1
      do last = 1, size(medium%piece)
         if (last < size(medium%piece)) then
            if (medium%piece(last)%fluid .eqv. medium%piece(last + 1)%fluid) cycle
         end if
         associate (run => medium%piece(first:last))
            if (run(1)%fluid) then
               run%gap = 0
               if (above > 0) run%gap = min(sum(run%h), medium%piece(above)%shell)
               if (medium%spherical) call choose_gauge(medium, first, last)
            else if (last < size(medium%piece)) then
               run%shell = sum(run%h)
               if (above > 0) medium%piece(above:first - 1)%gap = min(medium%piece(above)%gap, run(1)%shell)
            end if
         end associate
         above = first
         first = last + 1
      end do
   end subroutine describe_fluids

   !> Give each piece the nearest face of a buried fluid, looking first up and then down.
   pure subroutine find_shores(pieces)
      type(piece_t), intent(inout) :: pieces(:)
      real(dp) :: distance
      integer :: way, j, lower, shore

      do way = 1, -1, -2
         shore = 0
         distance = 0
         do j = merge(2, size(pieces) - 1, way > 0), merge(size(pieces), 1, way > 0), way
            lower = max(j, j - way)
            distance = distance + pieces(j - way)%h
            if ((pieces(lower)%fluid .neqv. pieces(lower - 1)%fluid) .and. pieces(lower - 1)%gap > 0) then
               shore = lower
               distance = 0
            end if
            if (shore == 0 .or. distance >= pieces(j)%inland) cycle
            pieces(j)%shore = shore
            pieces(j)%inland = distance
         end do
      end do
   end subroutine find_shores

   !> Give a buried fluid the gauge that is midway between its least and greatest rho g / r. The ocean's gauge is 0.
   pure subroutine choose_gauge(medium, first, last)
      type(medium_t), intent(inout) :: medium
      integer, intent(in) :: first, last
      real(dp), dimension(2, first:last) :: r, rho, g
      real(dp) :: t, gauge
      integer :: j, side

      do j = first, last
         associate (piece => medium%piece(j), density => medium%ends(at_rho, :, medium%piece(j)%interval))
            do side = top, foot
               t = merge(piece%from, piece%to, side == top)
               r(side, j) = medium%radius/piece%spread(side)
               rho(side, j) = density(top) + t*(density(foot) - density(top))
               g(side, j) = gravity_at(medium, piece%interval, t, 1/r(side, j))
            end do
         end associate
      end do
      gauge = merge((minval(rho*g/r) + maxval(rho*g/r))/2, 0.0_dp, first > 1)
      medium%piece(first:last)%gauge = gauge
      medium%piece(first:last)%pull = maxval(abs(g - gauge*r/rho)*(medium%radius/r), dim=1)
   end subroutine choose_gauge

   !> Return a safe lower bound on a Scholte wave's speed over the solid's S speed, from that under an incompressible
   !> fluid. At the Earth's core the true ratio is 0.64, and this gives 0.56.
   pure real(dp) function scholte_margin(solid, fluid_over_solid) result(margin)
      real(dp), intent(in) :: solid(5), fluid_over_solid

      margin = min(fluid_margin, 0.85_dp*sqrt(2*max(1 - solid(of_l)/solid(of_c), 0.1_dp)/(1.5_dp + fluid_over_solid)))
   end function scholte_margin

end module hpcdisp_medium
