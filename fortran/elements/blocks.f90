!> The matrix K of eight waves, as blocks that couple the fields of two nodes: its factors L D L', and its products.
!>
!> The build compiles this file three times, with the number of fields changed by a substitution of text, so that a
!> block stays in registers. For that to happen gfortran also needs every other array of a loop to be an argument.
!>
!> There is no pivoting, so the negative pivots count the negative eigenvalues. The nodes are eliminated from the foot
!> of the mesh up. Each has a column of blocks in the factors: one for each node above it in its element, and then its
!> own, which has 1/D on its diagonal.
module hpcdisp_blocks_3
   use hpcdisp_action, only: form_t
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_lobatto, only: lobatto_t
   use hpcdisp_mesh, only: mesh_t
   implicit none (type, external)
   private

   integer, parameter :: fields = 3
   !> The indices of the second and the third field. They are in range even where the code that uses them is dead.
   integer, parameter :: v = min(2, fields), p = fields

   public :: eliminate, substitute, multiply

contains

   !> Assemble an element and eliminate all its nodes but the top one, unless that is its only one. Its last block comes
   !> with what the elements below have left there, and its first block gets what it leaves. Nodes beyond `reach` are
   !> clamped. y is room for the blocks of L D.
   pure subroutine eliminate(order, is_solid, rule, forms, reach, z, y, negatives)
      integer, intent(in) :: order
      logical, intent(in) :: is_solid
      type(lobatto_t), intent(in) :: rule
      type(form_t), intent(in) :: forms(0:order)
      real(dp), intent(in) :: reach(lanes)
      real(dp), intent(inout) :: z(lanes, fields, fields, 0:order*(order + 3)/2), negatives(lanes)
      real(dp), intent(out) :: y(lanes, fields, fields, 0:order*(order + 3)/2)

      ! The compiler makes a copy without loops for each of the two commonest orders.
      select case (order)
      case (2)
         call eliminate_nodes(2, is_solid, rule, forms, reach, z, y, negatives)
      case (3)
         call eliminate_nodes(3, is_solid, rule, forms, reach, z, y, negatives)
      case default
         call eliminate_nodes(order, is_solid, rule, forms, reach, z, y, negatives)
      end select
   end subroutine eliminate

   pure subroutine eliminate_nodes(order, is_solid, rule, forms, reach, z, y, negatives)
      integer, intent(in), value :: order
      logical, intent(in) :: is_solid
      type(lobatto_t), intent(in) :: rule
      type(form_t), intent(in) :: forms(0:order)
      real(dp), intent(in) :: reach(lanes)
      real(dp), intent(inout) :: z(lanes, fields, fields, 0:order*(order + 3)/2), negatives(lanes)
      real(dp), intent(out) :: y(lanes, fields, fields, 0:order*(order + 3)/2)
      real(dp) :: w(lanes, fields, fields), weight
      integer :: i, j, n, f, g, c, column, later

      !GCC$ unroll 4
      do j = order, 0, -1
         column = j*(j + 1)/2
         !GCC$ unroll 4
         do i = j, 0, -1
            associate (at_i => forms(i), at_j => forms(j), dj => rule%slope(i, j), di => rule%slope(j, i))
               w(:, 1, 1) = dj*at_j%b11 + di*at_i%b11
               if (fields > 1 .and. is_solid) then
                  w(:, v, 1) = dj*at_j%b21 + di*at_i%b12
                  w(:, 1, v) = dj*at_j%b12 + di*at_i%b21
                  w(:, v, v) = dj*at_j%b22 + di*at_i%b22
                  if (fields > 2) then
                     w(:, p, 1) = dj*at_j%b31
                     w(:, 1, p) = di*at_i%b31
                     w(:, p, v) = 0
                     w(:, v, p) = 0
                     w(:, p, p) = 0
                  end if
                  !GCC$ unroll 4
                  do n = 0, order
                     weight = rule%slope(i, n)*rule%slope(j, n)
                     w(:, 1, 1) = w(:, 1, 1) + weight*forms(n)%a11
                     w(:, v, v) = w(:, v, v) + weight*forms(n)%a22
                     if (fields > 2) w(:, p, p) = w(:, p, p) + weight*forms(n)%a33
                  end do
                  if (i == j) w(:, 1, v) = w(:, 1, v) + at_j%c12
                  if (i == j .and. fields > 2) w(:, v, p) = at_j%c23
               else
                  if (fields > 1) then
                     w(:, v, 1) = 0
                     w(:, 1, v) = 0
                     w(:, v, v) = 0
                  end if
                  if (fields > 2) then
                     w(:, p, 1) = dj*at_j%b31 + di*at_i%b13
                     w(:, 1, p) = dj*at_j%b13 + di*at_i%b31
                     w(:, p, v) = dj*at_j%b32
                     w(:, v, p) = di*at_i%b32
                     w(:, p, p) = dj*at_j%b33 + di*at_i%b33
                  end if
                  !GCC$ unroll 4
                  do n = 0, order
                     weight = rule%slope(i, n)*rule%slope(j, n)
                     w(:, 1, 1) = w(:, 1, 1) + weight*forms(n)%a11
                     if (fields < 3) cycle
                     w(:, p, 1) = w(:, p, 1) + weight*forms(n)%a13
                     w(:, 1, p) = w(:, 1, p) + weight*forms(n)%a13
                     w(:, p, p) = w(:, p, p) + weight*forms(n)%a33
                  end do
                  if (i == j .and. fields > 2) w(:, 1, p) = w(:, 1, p) + at_j%c13
               end if
               if (i == j) then
                  w(:, 1, 1) = w(:, 1, 1) + at_j%c11
                  if (fields > 1) w(:, v, v) = w(:, v, v) + at_j%c22
                  if (fields > 2) w(:, p, p) = w(:, p, p) + at_j%c33
               end if
            end associate

            later = column
            !GCC$ unroll 4
            do n = j + 1, order
               later = later + n
               !GCC$ unroll 3
               do c = 1, fields
                  !GCC$ unroll 3
                  do g = 1, fields
                     !GCC$ unroll 3
                     do f = 1, fields
                        w(:, f, g) = w(:, f, g) - z(:, f, c, later + i)*y(:, g, c, later + j)
                     end do
                  end do
               end do
            end do

            if (i < j) then
               !GCC$ unroll 3
               do c = fields, 1, -1
                  !GCC$ unroll 3
                  do f = 1, fields
                     !GCC$ unroll 3
                     do g = c + 1, fields
                        w(:, f, c) = w(:, f, c) - w(:, f, g)*z(:, c, g, column + j)
                     end do
                     y(:, f, c, column + i) = w(:, f, c)
                     z(:, f, c, column + i) = w(:, f, c)*z(:, c, c, column + j)
                  end do
               end do
               cycle
            end if

            ! Only the upper triangle of a node's own block is used.
            !GCC$ unroll 3
            do g = 1, fields
               !GCC$ unroll 3
               do f = 1, g
                  if (j == order) w(:, f, g) = w(:, f, g) + z(:, f, g, column + j)
                  if (j == 0) z(:, f, g, 0) = w(:, f, g)
               end do
            end do
            if (j == 0 .and. order > 0) exit
            !GCC$ unroll 3
            do c = fields, 1, -1
               z(:, c, c, column + j) = merge(1.0_dp, 0.0_dp, reach >= j)/(w(:, c, c) + 1e-100_dp)
               negatives = negatives + merge(1.0_dp, 0.0_dp, z(:, c, c, column + j) < 0)
               !GCC$ unroll 3
               do g = 1, c - 1
                  z(:, g, c, column + j) = w(:, g, c)*z(:, c, c, column + j)
                  !GCC$ unroll 3
                  do f = 1, g
                     w(:, f, g) = w(:, f, g) - w(:, f, c)*z(:, g, c, column + j)
                  end do
               end do
            end do
         end do
      end do
   end subroutine eliminate_nodes

   !> Solve K x = scale load, and return the product of x with that right side as `work`. The load is overwritten.
   pure subroutine substitute(mesh, blocks, z, load, scale, x, work)
      type(mesh_t), intent(in) :: mesh
      integer, intent(in) :: blocks
      real(dp), intent(in) :: z(lanes, fields, fields, blocks), scale(lanes)
      real(dp), intent(inout) :: load(lanes, fields, 0:mesh%last)
      real(dp), intent(out) :: x(lanes, fields, 0:mesh%last), work(lanes)
      real(dp) :: here(lanes, fields)
      integer :: e, j, i, n, f, c, own

      work = 0
      own = blocks
      e = mesh%elements
      do n = mesh%last, 0, -1
         j = 0
         if (n > 0) then
            if (n == mesh%element(e)%node) e = e - 1
            j = n - mesh%element(e)%node
         end if
         !GCC$ unroll 3
         do c = fields, 1, -1
            here(:, c) = load(:, c, n)
            !GCC$ unroll 3
            do f = c + 1, fields
               here(:, c) = here(:, c) - z(:, c, f, own)*here(:, f)
            end do
            x(:, c, n) = (scale*here(:, c))*z(:, c, c, own)
            work = work + x(:, c, n)*(scale*here(:, c))
         end do
         do i = 1, j
            !GCC$ unroll 3
            do f = 1, fields
               !GCC$ unroll 3
               do c = fields, 1, -1
                  load(:, f, n - i) = load(:, f, n - i) - z(:, f, c, own - i)*here(:, c)
               end do
            end do
         end do
         own = own - j - 1
      end do

      e = 0
      do n = 0, mesh%last
         j = 0
         if (n > 0) then
            if (e < mesh%elements) then
               if (n > mesh%element(e + 1)%node) e = e + 1
            end if
            j = n - mesh%element(e)%node
         end if
         own = own + j + 1
         here = x(:, :, n)
         do i = j, 1, -1
            !GCC$ unroll 3
            do c = 1, fields
               !GCC$ unroll 3
               do f = 1, fields
                  here(:, c) = here(:, c) - z(:, f, c, own - i)*x(:, f, n - i)
               end do
            end do
         end do
         !GCC$ unroll 3
         do c = 1, fields
            !GCC$ unroll 3
            do f = 1, c - 1
               here(:, c) = here(:, c) - z(:, f, c, own)*here(:, f)
            end do
            x(:, c, n) = here(:, c)
         end do
      end do
   end subroutine substitute

   !> Add an element's matrix times x to the product at its top node, and set the product at its other nodes. Add x
   !> times that to `work`, and its part from the diagonal of c to `square`. If the forms are `sparse`, only their
   !> entries that depend on k are set. `flux` is room for the terms that are to be differentiated.
   pure subroutine multiply(order, is_solid, sparse, rule, forms, x, flux, product, work, square)
      integer, intent(in) :: order
      logical, intent(in) :: is_solid, sparse
      type(lobatto_t), intent(in) :: rule
      type(form_t), intent(in) :: forms(0:order)
      real(dp), intent(in) :: x(lanes, fields, 0:order)
      real(dp), intent(out) :: flux(lanes, fields, 0:order)
      real(dp), intent(inout) :: product(lanes, fields, 0:order), work(lanes), square(lanes)
      real(dp), dimension(lanes, fields) :: s, direct
      integer :: i, j, f

      do i = 0, order
         associate (form => forms(i))
            direct(:, 1) = form%c11*x(:, 1, i)
            square = square + direct(:, 1)*x(:, 1, i)
            if (fields > 1 .or. .not. sparse) then
               s = 0
               do j = 0, order
                  !GCC$ unroll 3
                  do f = 1, fields
                     s(:, f) = s(:, f) + rule%slope(j, i)*x(:, f, j)
                  end do
               end do
            end if
            flux(:, :, i) = 0
            if (fields > 1) direct(:, v) = 0
            if (fields > 2) direct(:, p) = form%c33*x(:, p, i)
            if (fields > 1 .and. is_solid) then
               flux(:, 1, i) = form%b12*x(:, v, i)
               flux(:, v, i) = form%b21*x(:, 1, i)
               direct(:, 1) = direct(:, 1) + form%b21*s(:, v) + form%c12*x(:, v, i)
               direct(:, v) = form%b12*s(:, 1) + form%c12*x(:, 1, i) + form%c22*x(:, v, i)
               square = square + form%c22*x(:, v, i)**2
               if (fields > 2) direct(:, v) = direct(:, v) + form%c23*x(:, p, i)
               if (fields > 2) direct(:, p) = direct(:, p) + form%c23*x(:, v, i)
               if (.not. sparse) then
                  flux(:, v, i) = flux(:, v, i) + form%a22*s(:, v) + form%b22*x(:, v, i)
                  direct(:, v) = direct(:, v) + form%b22*s(:, v)
               end if
            else if (fields > 2) then
               flux(:, 1, i) = form%a13*s(:, p) + form%b13*x(:, p, i)
               flux(:, p, i) = form%a13*s(:, 1) + form%b33*x(:, p, i)
               direct(:, 1) = direct(:, 1) + form%c13*x(:, p, i)
               direct(:, p) = direct(:, p) + form%b13*s(:, 1) + form%b33*s(:, p) + form%c13*x(:, 1, i)
            end if
            if (.not. sparse) then
               flux(:, 1, i) = flux(:, 1, i) + form%a11*s(:, 1) + form%b11*x(:, 1, i)
               direct(:, 1) = direct(:, 1) + form%b11*s(:, 1)
               if (fields > 2) flux(:, p, i) = flux(:, p, i) + form%a33*s(:, p) + form%b31*x(:, 1, i)
               if (fields > 2) direct(:, 1) = direct(:, 1) + form%b31*s(:, p)
            end if
         end associate
         s(:, 1) = 0
         !GCC$ unroll 3
         do f = 1, fields
            s(:, 1) = s(:, 1) + direct(:, f)*x(:, f, i)
         end do
         work = work + s(:, 1)
         if (i == 0) direct = direct + product(:, :, 0)
         product(:, :, i) = direct
      end do
      if (fields == 1 .and. sparse) return
      do i = 0, order
         s = 0
         do j = 0, order
            !GCC$ unroll 3
            do f = 1, fields
               s(:, f) = s(:, f) + rule%slope(i, j)*flux(:, f, j)
            end do
         end do
         product(:, :, i) = product(:, :, i) + s
         direct(:, 1) = 0
         !GCC$ unroll 3
         do f = 1, fields
            direct(:, 1) = direct(:, 1) + s(:, f)*x(:, f, i)
         end do
         work = work + direct(:, 1)
      end do
   end subroutine multiply

end module hpcdisp_blocks_3
