!> The matrix K of eight waves, as blocks that couple the fields of two nodes: its factors L D L', and its products.
!>
!> The build compiles this file three times, with the number of fields changed by a substitution of text, so that a
!> block stays in registers. There is no pivoting, so the negative pivots count the negative eigenvalues. The nodes are
!> eliminated from the foot of the mesh up, and each element is assembled as its turn comes.
!>
!> Each node has a column of blocks in `factors`: one for each node above it in its element, and then its own, which
!> has 1/D on its diagonal.
module hpcdisp_blocks_3
   use hpcdisp_action, only: waves_t, form_t, element_forms
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_lobatto, only: lobatto_t, highest_order
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mesh, only: mesh_t, solid, joint
   implicit none (type, external)
   private

   integer, parameter :: fields = 3
   !> The indices of the second and the third field. They are in range even where the code that uses them is dead.
   integer, parameter :: v = min(2, fields), p = fields
   integer, parameter :: most_blocks = (highest_order + 1)*(highest_order + 2)/2

   public :: factorise, substitute, multiply

contains

   !> Factorise K, to which `foot` is added at the last node and `springs` on the diagonal at the nodes `sprung`.
   pure subroutine factorise(medium, mesh, waves, foot, springs, sprung, blocks, factors, negatives)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(waves_t), intent(in) :: waves
      real(dp), intent(in) :: foot(lanes, 3, 3), springs(lanes, 3, 2), sprung(lanes)
      integer, intent(in) :: blocks
      real(dp), intent(out) :: factors(lanes, fields, fields, blocks), negatives(lanes)
      type(form_t) :: forms(0:highest_order)
      real(dp) :: w(lanes, fields, fields)
      integer :: e, f, first

      negatives = 0
      first = blocks
      factors(:, :, :, first) = foot(:, :fields, :fields)
      do e = mesh%elements, 1, -1
         associate (element => mesh%element(e), order => mesh%element(e)%order)
            do f = 1, fields
               factors(:, f, f, first) = factors(:, f, f, first) &
                                         + merge(springs(:, f, 2), 0.0_dp, abs(sprung - (element%node + order)) < 0.5_dp)
            end do
            first = first - order*(order + 3)/2
            call element_forms(medium, mesh, e, waves, forms)
            call eliminate(order, element%kind == solid, medium%rule(order), forms, mesh%reach - element%node, &
                           factors(:, :, :, first:), negatives)
         end associate
      end do
      w = factors(:, :, :, 1)
      do f = 1, fields
         w(:, f, f) = w(:, f, f) + springs(:, f, 1) + merge(springs(:, f, 2), 0.0_dp, abs(sprung) < 0.5_dp)
      end do
      call pivot(w, mesh%reach, factors(:, :, :, 1), negatives)
   end subroutine factorise

   !> Assemble an element and eliminate all its nodes but the top one. Its last block comes with what the elements below
   !> have left there, and its first block gets what it leaves. Nodes beyond `reach` are clamped.
   pure subroutine eliminate(order, is_solid, rule, forms, reach, z, negatives)
      integer, intent(in) :: order
      logical, intent(in) :: is_solid
      type(lobatto_t), intent(in) :: rule
      type(form_t), intent(in) :: forms(0:order)
      real(dp), intent(in) :: reach(lanes)
      real(dp), intent(inout) :: z(lanes, fields, fields, 0:order*(order + 3)/2), negatives(lanes)
      ! y holds the blocks of L D.
      real(dp) :: w(lanes, fields, fields), y(lanes, fields, fields, 0:most_blocks - 1), weight
      integer :: i, j, n, f, g, c, column, later

      do j = order, 0, -1
         column = j*(j + 1)/2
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
            else if (j == 0) then
               z(:, :, :, 0) = w
            else
               if (j == order) w = w + z(:, :, :, column + j)
               call pivot(w, reach - j, z(:, :, :, column + j), negatives)
            end if
         end do
      end do
   end subroutine eliminate

   !> Factorise a node's own block, of which the upper triangle is given, from its last field to its first.
   !> The node is clamped in the lanes where `room` is negative.
   pure subroutine pivot(w, room, z, negatives)
      real(dp), intent(inout) :: w(lanes, fields, fields), z(lanes, fields, fields), negatives(lanes)
      real(dp), intent(in) :: room(lanes)
      integer :: c, f, g

      !GCC$ unroll 3
      do c = fields, 1, -1
         z(:, c, c) = merge(1.0_dp, 0.0_dp, room >= 0)/(w(:, c, c) + 1e-100_dp)
         negatives = negatives + merge(1.0_dp, 0.0_dp, z(:, c, c) < 0)
         !GCC$ unroll 3
         do g = 1, c - 1
            z(:, g, c) = w(:, g, c)*z(:, c, c)
            !GCC$ unroll 3
            do f = 1, g
               w(:, f, g) = w(:, f, g) - w(:, f, c)*z(:, g, c)
            end do
         end do
      end do
   end subroutine pivot

   !> Solve K x = scale load, and return the product of x with that right side as `work`.
   pure subroutine substitute(mesh, blocks, z, load, scale, x, work)
      type(mesh_t), intent(in) :: mesh
      integer, intent(in) :: blocks
      real(dp), intent(in) :: z(lanes, fields, fields, blocks), load(lanes, fields, 0:mesh%last), scale(lanes)
      real(dp), intent(out) :: x(lanes, fields, 0:mesh%last), work(lanes)
      real(dp) :: here(lanes, fields)
      integer :: e, j, i, n, f, c, own

      do n = 0, mesh%last
         do f = 1, fields
            x(:, f, n) = scale*load(:, f, n)
         end do
      end do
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
            here(:, c) = x(:, c, n)
            !GCC$ unroll 3
            do f = c + 1, fields
               here(:, c) = here(:, c) - z(:, c, f, own)*here(:, f)
            end do
            x(:, c, n) = here(:, c)*z(:, c, c, own)
            work = work + x(:, c, n)*here(:, c)
         end do
         do i = 1, j
            !GCC$ unroll 3
            do f = 1, fields
               !GCC$ unroll 3
               do c = fields, 1, -1
                  x(:, f, n - i) = x(:, f, n - i) - z(:, f, c, own - i)*here(:, c)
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

   !> Multiply x by the elements' part of the derivative of K that `waves` stands for. `work` is x times the product,
   !> and `square` its part from the diagonal of c, which in a solid is the part in k**2.
   pure subroutine multiply(medium, mesh, waves, x, product, work, square)
      type(medium_t), intent(in) :: medium
      type(mesh_t), intent(in) :: mesh
      type(waves_t), intent(in) :: waves
      real(dp), intent(in) :: x(lanes, fields, 0:mesh%last)
      real(dp), intent(out) :: product(lanes, fields, 0:mesh%last), work(lanes), square(lanes)
      type(form_t) :: forms(0:highest_order)
      real(dp), dimension(lanes, fields, 0:highest_order) :: flux, direct
      real(dp) :: s(lanes, fields)
      integer :: e, i, j, f

      work = 0
      square = 0
      product(:, :, 0) = 0
      do e = 1, mesh%elements
         associate (order => mesh%element(e)%order, n => mesh%element(e)%node, &
                    rule => medium%rule(mesh%element(e)%order))
            if (mesh%element(e)%kind == joint) then
               product(:, :, n + 1) = 0
               cycle
            end if
            call element_forms(medium, mesh, e, waves, forms)
            do i = 0, order
               s = rule%slope(0, i)*x(:, :, n)
               do j = 1, order
                  !GCC$ unroll 3
                  do f = 1, fields
                     s(:, f) = s(:, f) + rule%slope(j, i)*x(:, f, n + j)
                  end do
               end do
               call apply(mesh%element(e)%kind == solid, forms(i), x(:, :, n + i), s, flux(:, :, i), direct(:, :, i), &
                          square)
            end do
            do i = 0, order
               s = direct(:, :, i)
               do j = 0, order
                  !GCC$ unroll 3
                  do f = 1, fields
                     s(:, f) = s(:, f) + rule%slope(i, j)*flux(:, f, j)
                  end do
               end do
               !GCC$ unroll 3
               do f = 1, fields
                  work = work + s(:, f)*x(:, f, n + i)
               end do
               if (i == 0) s = s + product(:, :, n)
               product(:, :, n + i) = s
            end do
         end associate
      end do
   end subroutine multiply

   !> Compute half the derivatives of a point's form for the slopes s and for the fields y, and add to `square`.
   pure subroutine apply(is_solid, f, y, s, flux, direct, square)
      logical, intent(in) :: is_solid
      type(form_t), intent(in) :: f
      real(dp), intent(in) :: y(lanes, fields), s(lanes, fields)
      real(dp), intent(out) :: flux(lanes, fields), direct(lanes, fields)
      real(dp), intent(inout) :: square(lanes)

      flux(:, 1) = f%a11*s(:, 1) + f%b11*y(:, 1)
      direct(:, 1) = f%b11*s(:, 1) + f%c11*y(:, 1)
      square = square + f%c11*y(:, 1)**2
      if (fields > 2) then
         flux(:, p) = f%a33*s(:, p) + f%b31*y(:, 1)
         direct(:, 1) = direct(:, 1) + f%b31*s(:, p)
         direct(:, p) = f%c33*y(:, p)
      end if
      if (fields > 1 .and. is_solid) then
         flux(:, 1) = flux(:, 1) + f%b12*y(:, v)
         flux(:, v) = f%a22*s(:, v) + f%b21*y(:, 1) + f%b22*y(:, v)
         direct(:, 1) = direct(:, 1) + f%b21*s(:, v) + f%c12*y(:, v)
         direct(:, v) = f%b12*s(:, 1) + f%b22*s(:, v) + f%c12*y(:, 1) + f%c22*y(:, v)
         square = square + f%c22*y(:, v)**2
         if (fields > 2) direct(:, v) = direct(:, v) + f%c23*y(:, p)
         if (fields > 2) direct(:, p) = direct(:, p) + f%c23*y(:, v)
      else if (fields > 1) then
         flux(:, v) = 0
         direct(:, v) = 0
         if (fields < 3) return
         flux(:, 1) = flux(:, 1) + f%a13*s(:, p) + f%b13*y(:, p)
         flux(:, p) = flux(:, p) + f%a13*s(:, 1) + f%b33*y(:, p)
         direct(:, 1) = direct(:, 1) + f%c13*y(:, p)
         direct(:, p) = direct(:, p) + f%b13*s(:, 1) + f%b33*s(:, p) + f%c13*y(:, 1)
      end if
   end subroutine apply

end module hpcdisp_blocks_3
