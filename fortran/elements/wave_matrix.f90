!> The matrix K of eight waves on one mesh, with the conditions at its surface and its foot, for any number of fields.
module hpcdisp_wave_matrix
   use, intrinsic :: iso_c_binding, only: c_loc, c_intptr_t
   use hpcdisp_action, only: waves_t, waves_at, half_space_impedance
   use hpcdisp_blocks_1, only: factorise_1 => factorise, substitute_1 => substitute, multiply_1 => multiply
   use hpcdisp_blocks_2, only: factorise_2 => factorise, substitute_2 => substitute, multiply_2 => multiply
   use hpcdisp_blocks_3, only: factorise_3 => factorise, substitute_3 => substitute, multiply_3 => multiply
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mesh, only: mesh_t, pressure, potential
   implicit none (type, external)
   private

   !> The stiffness of a spring that holds an unknown in place.
   real(dp), parameter, public :: rigid = 1e60_dp

   type, public :: factors_t
      !> The blocks start at entry(first), on the boundary of a cache line.
      real(dp), allocatable :: entry(:)
      integer :: first = 1, blocks = 0
   end type factors_t

   !> In each lane, one field of one node at an element's end.
   type, public :: unknown_t
      integer :: field(lanes), node(lanes)
   end type unknown_t

   public :: factorise, solve, derivative_times

contains

   !> Factorise K at the wavenumbers k, and count the modes that are slower. The unknown `held` gets a rigid spring.
   pure subroutine factorise(medium, mesh, k, factors, slower, held)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: k(lanes)
      type(factors_t), intent(inout) :: factors
      integer, intent(out) :: slower(lanes)
      type(unknown_t), intent(in), optional :: held
      type(waves_t) :: waves
      real(dp) :: foot(lanes, 3, 3), springs(lanes, 3, 2), sprung(lanes), negatives(lanes)
      integer :: l

      associate (order => mesh%element(:mesh%elements)%order)
         factors%blocks = 1 + sum(order*(order + 3)/2)
      end associate
      call reserve(factors, lanes*medium%fields**2*factors%blocks)
      waves = waves_at(medium, mesh, k)
      foot = 0
      if (medium%has_half_space) foot(:, :2, :2) = half_space_impedance(medium%half_space, medium%wave, waves)
      springs = 0
      springs(:, potential, 1) = waves%outside
      if (medium%piece(1)%fluid) springs(:, pressure, 1) = rigid
      sprung = -1
      if (present(held)) then
         sprung = held%node
         do l = 1, lanes
            springs(l, held%field(l), 2) = rigid
         end do
      end if
      associate (n => factors%blocks, z => factors%entry(factors%first:))
         select case (medium%fields)
         case (1)
            call factorise_1(medium, mesh, waves, foot, springs, sprung, n, z, negatives)
         case (2)
            call factorise_2(medium, mesh, waves, foot, springs, sprung, n, z, negatives)
         case default
            call factorise_3(medium, mesh, waves, foot, springs, sprung, n, z, negatives)
            negatives = negatives - mesh%joints
         end select
      end associate
      slower = int(negatives)
   end subroutine factorise

   pure subroutine reserve(factors, entries)
      type(factors_t), intent(inout), target :: factors
      integer, intent(in) :: entries

      if (allocated(factors%entry)) then
         if (size(factors%entry) >= entries + lanes) return
         deallocate (factors%entry)
      end if
      allocate (factors%entry(max(entries + entries/4, 2**17) + lanes))
      factors%first = 1 + int(modulo(-transfer(c_loc(factors%entry), 0_c_intptr_t)/8, int(lanes, c_intptr_t)))
   end subroutine reserve

   !> Solve K x = scale load with the factors of K. `work` is x.K.x.
   pure subroutine solve(medium, mesh, factors, load, scale, x, work)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(factors_t), intent(in) :: factors
      real(dp), intent(in) :: load(lanes, medium%fields, 0:mesh%last), scale(lanes)
      real(dp), intent(out) :: x(lanes, medium%fields, 0:mesh%last), work(lanes)

      select case (medium%fields)
      case (1)
         call substitute_1(mesh, factors%blocks, factors%entry(factors%first:), load, scale, x, work)
      case (2)
         call substitute_2(mesh, factors%blocks, factors%entry(factors%first:), load, scale, x, work)
      case default
         call substitute_3(mesh, factors%blocks, factors%entry(factors%first:), load, scale, x, work)
      end select
   end subroutine solve

   !> Multiply x by the derivative of K that `waves` stands for. `work` is x times the product. Of that, `square` is
   !> about the part from the terms in k**2, and `beneath` is the half-space's part.
   pure subroutine derivative_times(medium, mesh, waves, x, product, work, square, beneath)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(waves_t), intent(in) :: waves
      real(dp), intent(in) :: x(lanes, medium%fields, 0:mesh%last)
      real(dp), intent(out) :: product(lanes, medium%fields, 0:mesh%last), work(lanes), square(lanes), beneath(lanes)
      real(dp) :: z(lanes, 2, 2)
      integer :: f, g

      select case (medium%fields)
      case (1)
         call multiply_1(medium, mesh, waves, x, product, work, square)
      case (2)
         call multiply_2(medium, mesh, waves, x, product, work, square)
      case default
         call multiply_3(medium, mesh, waves, x, product, work, square)
         product(:, potential, 0) = product(:, potential, 0) + waves%outside*x(:, potential, 0)
         work = work + waves%outside*x(:, potential, 0)**2
      end select
      beneath = 0
      if (.not. medium%has_half_space) return
      z = half_space_impedance(medium%half_space, medium%wave, waves)
      do f = 1, medium%fields
         do g = 1, medium%fields
            product(:, f, mesh%last) = product(:, f, mesh%last) + z(:, f, g)*x(:, g, mesh%last)
            beneath = beneath + x(:, f, mesh%last)*z(:, f, g)*x(:, g, mesh%last)
         end do
      end do
      work = work + beneath
   end subroutine derivative_times

end module hpcdisp_wave_matrix
