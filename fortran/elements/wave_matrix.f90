!> The matrix K of eight waves on one mesh, with the conditions at its surface and its foot, for any number of fields.
module hpcdisp_wave_matrix
   use, intrinsic :: iso_c_binding, only: c_loc, c_intptr_t
   use hpcdisp_action, only: waves_t, form_t, no_form, waves_at, element_forms, half_space_impedance
   use hpcdisp_blocks_1, only: eliminate_1 => eliminate, substitute_1 => substitute, multiply_1 => multiply
   use hpcdisp_blocks_2, only: eliminate_2 => eliminate, substitute_2 => substitute, multiply_2 => multiply
   use hpcdisp_blocks_3, only: eliminate_3 => eliminate, substitute_3 => substitute, multiply_3 => multiply
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_lobatto, only: lobatto_t, highest_order
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mesh, only: mesh_t, potential, solid, joint
   implicit none (type, external)
   private

   !> The stiffness of a spring that holds an unknown in place.
   real(dp), parameter, public :: rigid = 1e60_dp

   type, public :: factors_t
      !> The blocks start at entry(first), on the boundary of a cache line.
      real(dp), allocatable :: entry(:)
      integer :: first = 1, blocks = 0
   end type factors_t

   !> The forms of an element, with room for its blocks or its fluxes.
   type :: scratch_t
      real(dp) :: room(lanes*9*(highest_order + 1)*(highest_order + 2)/2)
      type(form_t) :: forms(0:highest_order)
   end type scratch_t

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
      type(scratch_t) :: scratch
      real(dp) :: negatives(lanes), z(lanes, 2, 2)
      integer :: e, first, step

      associate (order => mesh%element(:mesh%elements)%order)
         factors%blocks = 1 + sum(order*(order + 3)/2)
      end associate
      step = lanes*medium%fields**2
      call reserve(factors, step*factors%blocks)
      waves = waves_at(medium, mesh, k)
      first = factors%first + step*(factors%blocks - 1)
      factors%entry(first:first + step - 1) = 0
      if (medium%has_half_space) then
         z = half_space_impedance(medium%half_space, medium%wave, waves)
         factors%entry(first:first + step - 1) = reshape(z, [step])
      end if
      negatives = merge(-mesh%joints, 0.0_dp, medium%spherical)
      do e = mesh%elements, 1, -1
         associate (element => mesh%element(e), order => mesh%element(e)%order)
            if (present(held)) call hold(held, element%node + order, medium%fields, factors%entry(first:))
            first = first - step*(order*(order + 3)/2)
            call element_forms(medium, mesh, e, waves, scratch%forms)
            call eliminate(medium%fields, order, element%kind == solid, medium%rule(order), mesh%reach - element%node, &
                           scratch, factors%entry(first:), negatives)
         end associate
      end do
      ! The surface is an element of one node. An ocean has no pressure there.
      if (present(held)) call hold(held, 0, medium%fields, factors%entry(first:))
      scratch%forms(0) = no_form
      scratch%forms(0)%c11 = merge(rigid, 0.0_dp, medium%piece(1)%fluid)
      scratch%forms(0)%c33 = waves%outside
      call eliminate(medium%fields, 0, .true., medium%rule(1), mesh%reach, scratch, factors%entry(first:), negatives)
      slower = int(negatives)
   end subroutine factorise

   pure subroutine eliminate(fields, order, is_solid, rule, reach, scratch, blocks, negatives)
      integer, intent(in) :: fields, order
      logical, intent(in) :: is_solid
      type(lobatto_t), intent(in) :: rule
      real(dp), intent(in) :: reach(lanes)
      type(scratch_t), intent(inout) :: scratch
      real(dp), intent(inout) :: blocks(lanes*fields**2*(order + 1)*(order + 2)/2), negatives(lanes)

      select case (fields)
      case (1)
         call eliminate_1(order, is_solid, rule, scratch%forms, reach, blocks, scratch%room, negatives)
      case (2)
         call eliminate_2(order, is_solid, rule, scratch%forms, reach, blocks, scratch%room, negatives)
      case default
         call eliminate_3(order, is_solid, rule, scratch%forms, reach, blocks, scratch%room, negatives)
      end select
   end subroutine eliminate

   !> Add a rigid spring to a node's own block, in the lanes whose held unknown is at this node.
   pure subroutine hold(held, node, fields, block)
      type(unknown_t), intent(in) :: held
      integer, intent(in) :: node, fields
      real(dp), intent(inout) :: block(lanes, fields, fields)
      integer :: l

      do l = 1, lanes
         if (held%node(l) == node) block(l, held%field(l), held%field(l)) = rigid
      end do
   end subroutine hold

   pure subroutine reserve(factors, entries)
      type(factors_t), intent(inout), target :: factors
      integer, intent(in) :: entries

      if (allocated(factors%entry)) then
         if (size(factors%entry) >= entries + lanes) return
         deallocate (factors%entry)
      end if
      ! Room that is never touched costs nothing, and a large block makes the C library keep its heap between calls.
      allocate (factors%entry(max(entries + entries/4, 2**19) + lanes))
      factors%first = 1 + int(modulo(-transfer(c_loc(factors%entry), 0_c_intptr_t)/8, int(lanes, c_intptr_t)))
   end subroutine reserve

   !> Solve K x = scale load with the factors of K. `work` is x.K.x, and the load is overwritten.
   pure subroutine solve(medium, mesh, factors, load, scale, x, work)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(factors_t), intent(in) :: factors
      real(dp), intent(in) :: scale(lanes)
      real(dp), intent(inout) :: load(lanes, medium%fields, 0:mesh%last)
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
      type(scratch_t) :: scratch
      real(dp) :: z(lanes, 2, 2)
      logical :: is_solid
      integer :: e, f, g

      work = 0
      square = 0
      product(:, :, 0) = 0
      do e = 1, mesh%elements
         associate (order => mesh%element(e)%order, n => mesh%element(e)%node, forms => scratch%forms, &
                    rule => medium%rule(mesh%element(e)%order), flux => scratch%room)
            if (mesh%element(e)%kind == joint) then
               product(:, :, n + 1) = 0
               cycle
            end if
            call element_forms(medium, mesh, e, waves, forms)
            is_solid = mesh%element(e)%kind == solid
            select case (medium%fields)
            case (1)
               call multiply_1(order, is_solid, is_solid .and. waves%sparse, rule, forms, x(1, 1, n), flux, &
                               product(1, 1, n), work, square)
            case (2)
               call multiply_2(order, is_solid, is_solid .and. waves%sparse, rule, forms, x(1, 1, n), flux, &
                               product(1, 1, n), work, square)
            case default
               call multiply_3(order, is_solid, is_solid .and. waves%sparse, rule, forms, x(1, 1, n), flux, &
                               product(1, 1, n), work, square)
            end select
         end associate
      end do
      if (medium%fields == 3) then
         product(:, potential, 0) = product(:, potential, 0) + waves%outside*x(:, potential, 0)
         work = work + waves%outside*x(:, potential, 0)**2
      end if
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
