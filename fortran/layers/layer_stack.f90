!> A layered model prepared for Love or Rayleigh waves, with bounds on its modes that are known before any is found.
!>
!> Roots are sought in u = sqrt(b**2/c**2 - 1), where b is the S speed of the half-space. The secular
!> function has a branch point at c = b but is analytic in u, so modes near their cut-off converge like
!> any other. u falls as c rises, and is 0 at the cut-off.
module hpcdisp_layer_stack
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_layered_model, only: model_t
   implicit none (type, external)
   private

   !> A mode nearer to its cut-off than this counts as not trapped. Its c equals b to rounding.
   real(dp), parameter, public :: u_cutoff = 1.0e-10_dp

   !> The stack is cut where a mode has decayed by exp(-negligible_decay). Deeper layers move c by the square of that.
   real(dp), parameter :: negligible_decay = 16.0_dp

   type, public :: layer_t
      real(dp) :: h, vp, vs, rho, mu
      !> 1/b**2 - 1/v**2 for P and S. Then q = 1 - c**2/v**2 is exact in layers that equal the half-space.
      real(dp) :: dp2, ds2
      !> Density of the layer below over this one's, and 2 (mu - mu below) / rho.
      real(dp) :: rho_ratio, mu_jump
      !> The layers from this one down hold no mode whose c**2 is below this.
      real(dp) :: c2_free
   end type layer_t

   type, public :: stack_t
      integer :: wave
      !> Index of the first solid layer and of the half-space.
      integer :: solid, last
      real(dp) :: b
      !> Every mode has a smaller u than this.
      real(dp) :: u_slowest
      !> The thickness of the solid layers, and their greatest ds2 or 0.
      real(dp) :: depth, ds2_max
      type(layer_t), allocatable :: layer(:)
   end type stack_t

   !> A probe is one trial (omega, c) in each lane. It also holds the extremes over the lanes.
   type, public :: probe_t
      real(dp) :: c2(lanes), inv_c2(lanes), k(lanes)
      !> 1 - c**2/b**2
      real(dp) :: q0(lanes)
      real(dp) :: k_max, c2_min, c2_max, q0_min, q0_max
      !> The layer that serves as the half-space.
      integer :: bottom
   end type probe_t

   public :: prepare_stack, prepare_probe, fastest_roots, root_of, velocity_of, largest_phase

contains

   elemental real(dp) function root_of(b, c) result(u)
      real(dp), intent(in) :: b, c

      u = sqrt(max((b/c)**2 - 1, 0.0_dp))
   end function root_of

   elemental real(dp) function velocity_of(b, u) result(c)
      real(dp), intent(in) :: b, u

      c = b/sqrt(1 + u**2)
   end function velocity_of

   pure subroutine prepare_stack(model, wave, stack)
      type(model_t), intent(in) :: model
      integer, intent(in) :: wave
      type(stack_t), intent(out) :: stack
      real(dp) :: inv_b2
      integer :: j, n

      n = size(model%vs)
      stack%wave = wave
      stack%last = n
      stack%solid = count(model%vs <= 0) + 1
      stack%b = model%vs(n)
      inv_b2 = 1/stack%b**2
      allocate (stack%layer(n))
      do j = n, 1, -1
         associate (layer => stack%layer(j))
            layer = layer_t(model%thickness(j), model%vp(j), model%vs(j), model%rho(j), &
                            model%rho(j)*model%vs(j)**2, inv_b2 - 1/model%vp(j)**2, 0, 1, 0, 0)
            if (j < stack%solid .or. j == n) cycle
            layer%ds2 = inv_b2 - 1/layer%vs**2
            layer%rho_ratio = stack%layer(j + 1)%rho/layer%rho
            layer%mu_jump = 2*(layer%mu - stack%layer(j + 1)%mu)/layer%rho
         end associate
      end do
      stack%depth = sum(stack%layer(stack%solid:n - 1)%h)
      stack%ds2_max = maxval(stack%layer(stack%solid:)%ds2)
      call bound_from_below(stack)
   end subroutine prepare_stack

   !> Set lower bounds on c, from Rayleigh's principle.
   !>
   !> A Love wave is faster than the slowest layer. For P-SV, lower each rigidity to the least one at or below
   !> it. What is left is a sum of nested uniform half-spaces, and each of those is stiff enough to carry
   !> its own Rayleigh wave. So c**2 >= (cR/vs)**2 min(mu/rho), which holds for interface waves too.
   pure subroutine bound_from_below(stack)
      type(stack_t), intent(inout) :: stack
      real(dp) :: factor, mu, c2
      integer :: j

      associate (solids => stack%layer(stack%solid:), fluids => stack%layer(:stack%solid - 1))
         ! (cR/vs)**2 is concave in (vs/vp)**2, so it lies above its chord: 0.912 at 0 and 0.474 at 3/4.
         factor = 1
         if (stack%wave /= love) factor = 0.91_dp - 0.59_dp*maxval((solids%vs/solids%vp)**2)
         mu = huge(mu)
         c2 = huge(c2)
         do j = stack%last, stack%solid, -1
            mu = min(mu, stack%layer(j)%mu)
            c2 = min(c2, factor*merge(stack%layer(j)%mu, mu, stack%wave == love)/stack%layer(j)%rho)
            stack%layer(j)%c2_free = c2
         end do
         ! Half of the stiffness carries the solid, and half the water's added mass, at most 1.42 rho / k.
         if (stack%wave /= love .and. size(fluids) > 0) then
            c2 = min(c2/2, minval(fluids%vp)**2/2, mu/(6*maxval(fluids%rho)))
         end if
      end associate
      stack%u_slowest = root_of(stack%b, sqrt(c2))*(1 + 1.0e-9_dp) + 2*u_cutoff
   end subroutine bound_from_below

   !> Return the least u at which a mode need be sought.
   !>
   !> A layer that spans n + 1 vertical half-wavelengths holds modes 0 to n by itself (n + 3 for P-SV, where
   !> clamping it takes two more conditions). Staying below that also bounds the cost of a count.
   pure function fastest_roots(stack, mode, omega) result(u)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp), intent(in) :: omega(lanes)
      real(dp) :: u(lanes), phase, slower, omega_max
      integer :: j

      u = 0
      omega_max = maxval(omega)
      do j = merge(stack%solid, 1, stack%wave == love), stack%last - 1
         associate (layer => stack%layer(j))
            phase = pi*(mode + merge(1.01_dp, 3.01_dp, stack%wave == love .or. j < stack%solid))
            slower = -merge(layer%dp2, layer%ds2, j < stack%solid)
            if (slower*(omega_max*layer%h)**2 > phase**2) u = max(u, slower - (phase/(omega*layer%h))**2)
         end associate
      end do
      u = max(stack%b*sqrt(u), u_cutoff)
   end function fastest_roots

   !> Set up the probe at these frequencies and values of u, and find the depth below which the layers do not matter.
   pure subroutine prepare_probe(stack, omega, u, probe)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: omega(lanes), u(lanes)
      type(probe_t), intent(out) :: probe
      real(dp) :: k_min, k_max, c2_min, c2_max, decay
      integer :: j, l

      k_min = huge(k_min)
      c2_min = huge(c2_min)
      k_max = 0
      c2_max = 0
      !$omp simd reduction(min:k_min, c2_min) reduction(max:k_max, c2_max)
      do l = 1, lanes
         probe%inv_c2(l) = (1 + u(l)**2)*(1/stack%b**2)
         probe%c2(l) = 1/probe%inv_c2(l)
         probe%k(l) = omega(l)*sqrt(probe%inv_c2(l))
         probe%q0(l) = u(l)**2*probe%c2(l)*(1/stack%b**2)
         k_min = min(k_min, probe%k(l))
         k_max = max(k_max, probe%k(l))
         c2_min = min(c2_min, probe%c2(l))
         c2_max = max(c2_max, probe%c2(l))
      end do
      probe%k_max = k_max
      probe%c2_min = c2_min
      probe%c2_max = c2_max

      probe%q0_max = 1 - c2_min*(1/stack%b**2)
      probe%q0_min = 1 - c2_max*(1/stack%b**2)
      probe%bottom = stack%last
      if ((k_min*stack%depth)**2*(probe%q0_min + c2_max*stack%ds2_max) < 0.99_dp*negligible_decay**2) return
      decay = 0
      do j = stack%solid, stack%last - 1
         if (c2_max >= stack%layer(j)%c2_free*(1 - 1.0e-12_dp)) cycle
         decay = decay + k_min*stack%layer(j)%h*sqrt(probe%q0_min + c2_max*stack%layer(j)%ds2)
         if (decay > negligible_decay) exit
      end do
      probe%bottom = j
   end subroutine prepare_probe

   !> Return the largest |q| (k h)**2 over the lanes and some layers, for their S waves or their P waves.
   pure real(dp) function largest_phase(probe, layers, shear) result(bound)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layers(:)
      logical, intent(in) :: shear
      real(dp) :: d2
      integer :: j

      bound = 0
      do j = 1, size(layers)
         d2 = merge(layers(j)%ds2, layers(j)%dp2, shear)
         bound = max(bound, max(probe%q0_max + probe%c2_min*d2, -(probe%q0_min + probe%c2_max*d2))*layers(j)%h**2)
      end do
      bound = bound*probe%k_max**2
   end function largest_phase

end module hpcdisp_layer_stack
