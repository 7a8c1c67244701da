!> The normal distribution that all the values of a sample have, given where its nodes lie, if the data are linear in
!> them. The forward problem is that of a solution nearby, and the prior and a tether are taken into account.
module hpcdisp_conditional
   use hpcdisp_constants, only: dp, pi, lanes
   use hpcdisp_likelihood, only: data_t, noise_t, set_first, set_last
   use hpcdisp_node_prior, only: prior_t, node_moments
   use hpcdisp_nodes, only: sample_t, nodes_t, fields, most_nodes, switched_off, slopes_down
   use hpcdisp_random_stream, only: stream_t, fill_normal
   use hpcdisp_sample_forward, only: solution_t
   use hpcdisp_tether, only: tether_t, shares_t, find_shares
   implicit none (type, external)
   private

   !> One more than the most values that a sample may have, as a multiple of the lanes.
   integer, parameter, public :: room = 96

   type, public :: conditional_t
      !> The number of values. The shifts come first, and index(node, field) is 0 for a node that is switched off.
      integer :: n, index(most_nodes, fields)
      !> The Cholesky factor L of the precision matrix. Its row n + 1 is the transpose of L times the mean.
      real(dp) :: factor(room, room)
      !> The logarithm of det L, and that of the evidence for these nodes, but for a term that all nodes share.
      real(dp) :: log_determinant, log_evidence
   end type conditional_t

   public :: find_conditional, draw_values, log_proposal

contains

   !> Find the distribution for the nodes of `sample`, whose values are not used. The likelihood has the power `beta`.
   pure subroutine find_conditional(prior, data, solution, noise, beta, tether, sample, normal)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      type(solution_t), intent(in) :: solution
      type(noise_t), intent(in) :: noise(:)
      real(dp), intent(in) :: beta
      type(tether_t), intent(in) :: tether
      type(sample_t), intent(in) :: sample
      type(conditional_t), intent(inout) :: normal
      real(dp) :: constant, pivots
      integer :: f, i, height

      normal%n = size(prior%shift_std)
      do f = 1, fields
         do i = 1, sample%field(f)%count
            if (sample%field(f)%shape(i) /= switched_off) normal%n = normal%n + 1
            normal%index(i, f) = merge(0, normal%n, sample%field(f)%shape(i) == switched_off)
         end do
      end do
      height = lanes*(normal%n/lanes + 1)
      if (beta > 0) then
         call set_to_data(data, solution, noise, beta, sample, height, normal)
      else
         normal%factor(:height, :normal%n) = 0
      end if
      call add_prior_and_tether(prior, tether, sample, normal, constant)
      call factorise(normal%n, height, normal%factor, pivots)
      normal%log_determinant = pivots
      normal%log_evidence = constant - pivots + sum(normal%factor(normal%n + 1, :normal%n)**2)/2
   end subroutine find_conditional

   !> Set the lower triangle to the data's part of the precision, and the row below it to their pull on the mean.
   pure subroutine set_to_data(data, solution, noise, beta, sample, height, normal)
      type(data_t), intent(in) :: data
      type(solution_t), intent(in) :: solution
      type(noise_t), intent(in) :: noise(:)
      real(dp), intent(in) :: beta
      type(sample_t), intent(in) :: sample
      integer, intent(in) :: height
      type(conditional_t), intent(inout) :: normal
      real(dp) :: jacobian(size(solution%intercept), normal%n), rows(height, size(solution%values)), factor
      integer :: f, i, set, shifts

      shifts = size(solution%by_shift, 2)
      jacobian(:, :shifts) = solution%by_shift
      jacobian(:, shifts + 1:) = 0
      do f = 1, fields
         call add_columns(solution, sample%field(f), f, normal%index(:, f), size(jacobian, 1), normal%n, jacobian)
      end do
      do set = 1, size(noise)
         associate (first => data%sets(set_first, set), last => data%sets(set_last, set), level => noise(set)%level)
            do i = first, last
               rows(height - lanes + 1:height, i) = 0
               rows(:normal%n, i) = jacobian(i, :)
               rows(normal%n + 1, i) = data%target(i, level) - solution%intercept(i)
            end do
            factor = sqrt(beta)/noise(set)%scale
            call whiten(height, last - first + 1, data%weights(data%start(level, set) + 1:), data%dense(level, set), &
                        factor, rows(:, first:last))
         end associate
      end do
      call multiply_by_transpose(normal%n, height, size(rows, 2), rows, normal%factor)
   end subroutine set_to_data

   !> Add the derivatives by the values of one field's nodes, from the integrals of its kernel between them.
   pure subroutine add_columns(solution, nodes, f, index, m, n, jacobian)
      type(solution_t), intent(in) :: solution
      type(nodes_t), intent(in) :: nodes
      integer, intent(in) :: f, index(:), m, n
      real(dp), intent(inout) :: jacobian(m, n)
      real(dp), dimension(m) :: above, below, moment_above, moment_below
      real(dp) :: position, share, lower, slope
      integer :: i, j, r

      ! No field has a kernel above its first node.
      above = 0
      moment_above = 0
      j = 1
      do i = 1, nodes%count
         position = solution%slabs(solution%n)%foot
         if (i < nodes%count) position = nodes%position(i + 1)
         do while (solution%slabs(j)%foot < position)
            j = j + 1
         end do
         associate (top => solution%slabs(j)%top, by => solution%integral)
            share = (position - top)/max(solution%slabs(j)%foot - top, tiny(top))
            !$omp simd
            do r = 1, m
               below(r) = by(r, j - 1, f) + share*(by(r, j, f) - by(r, j - 1, f))
               moment_below(r) = solution%moment(r, j - 1) + (top + position)/2*(below(r) - by(r, j - 1, f))
            end do
         end associate
         if (slopes_down(nodes, i)) then
            slope = 1/(position - nodes%position(i))
            !$omp simd private(lower)
            do r = 1, m
               lower = slope*(moment_below(r) - moment_above(r) - nodes%position(i)*(below(r) - above(r)))
               jacobian(r, index(i)) = jacobian(r, index(i)) + (below(r) - above(r) - lower)
               jacobian(r, index(i + 1)) = lower
            end do
         else if (index(i) > 0) then
            jacobian(:, index(i)) = jacobian(:, index(i)) + (below - above)
         end if
         above = below
         moment_above = moment_below
      end do
   end subroutine add_columns

   !> Replace the m rows of a data set, each of which is a column here, by `factor` times R times them.
   pure subroutine whiten(height, m, weights, dense, factor, rows)
      integer, intent(in) :: height, m, dense
      real(dp), intent(in), contiguous :: weights(:)
      real(dp), intent(in) :: factor
      real(dp), intent(inout) :: rows(height, m)
      real(dp) :: total(lanes)
      integer :: at, i, j, first, l, width

      at = 0
      do i = 1, m
         width = 1 + (m - i)*dense
         do first = 0, height - 1, lanes
            total = 0
            do j = 1, width
               !$omp simd
               do l = 1, lanes
                  total(l) = total(l) + weights(at + j)*rows(first + l, i + j - 1)
               end do
            end do
            rows(first + 1:first + lanes, i) = factor*total
         end do
         at = at + width
      end do
   end subroutine whiten

   !> Compute the first n columns of rows times its transpose, from the block of the diagonal downward.
   pure subroutine multiply_by_transpose(n, height, m, rows, product)
      integer, intent(in) :: n, height, m
      real(dp), intent(in) :: rows(height, m)
      real(dp), intent(inout) :: product(room, room)
      real(dp), dimension(lanes) :: one, two, three, four
      integer :: i, j, first, l

      do j = 1, n, 4
         do first = lanes*((j - 1)/lanes), height - 1, lanes
            one = 0
            two = 0
            three = 0
            four = 0
            do i = 1, m
               !$omp simd
               do l = 1, lanes
                  one(l) = one(l) + rows(first + l, i)*rows(j, i)
                  two(l) = two(l) + rows(first + l, i)*rows(j + 1, i)
                  three(l) = three(l) + rows(first + l, i)*rows(j + 2, i)
                  four(l) = four(l) + rows(first + l, i)*rows(j + 3, i)
               end do
            end do
            product(first + 1:first + lanes, j) = one
            product(first + 1:first + lanes, j + 1) = two
            product(first + 1:first + lanes, j + 2) = three
            product(first + 1:first + lanes, j + 3) = four
         end do
      end do
   end subroutine multiply_by_transpose

   !> Add the prior and the tether. `constant` is the part of the log-evidence that comes from the prior alone.
   pure subroutine add_prior_and_tether(prior, tether, sample, normal, constant)
      type(prior_t), intent(in) :: prior
      type(tether_t), intent(in) :: tether
      type(sample_t), intent(in) :: sample
      type(conditional_t), intent(inout) :: normal
      real(dp), intent(out) :: constant
      type(shares_t) :: shares
      real(dp) :: moments(2), widths, weighted
      integer :: c, f, i, j, k, other

      constant = 0
      widths = 1
      associate (a => normal%factor, pull => normal%n + 1)
         do j = 1, size(prior%shift_std)
            a(j, j) = a(j, j) + 1/prior%shift_std(j)**2 + tether%shift_weight(j)
            a(pull, j) = a(pull, j) + tether%shift_weight(j)*tether%shift_centre(j)
         end do
         do f = 1, fields
            if (sample%field(f)%count == 0) cycle
            do i = 1, sample%field(f)%count
               j = normal%index(i, f)
               if (j == 0) cycle
               moments = node_moments(prior, f, sample%field(f)%position(i))
               a(j, j) = a(j, j) + 1/moments(2)**2
               a(pull, j) = a(pull, j) + moments(1)*(1/moments(2)**2)
               constant = constant - moments(1)**2*(1/moments(2)**2)/2
               widths = widths*moments(2)
            end do
            call find_shares(prior, sample%field(f), shares)
            do c = 1, prior%bottom - prior%top
               do k = shares%last(c - 1) + 1, shares%last(c)
                  j = normal%index(shares%node(k), f)
                  weighted = tether%weight(c, f)*shares%share(k)
                  a(pull, j) = a(pull, j) + weighted*tether%centre(c, f)
                  do other = shares%last(c - 1) + 1, shares%last(c)
                     i = normal%index(shares%node(other), f)
                     if (i >= j) a(i, j) = a(i, j) + weighted*shares%share(other)
                  end do
               end do
            end do
         end do
      end associate
      constant = constant - log(widths)
   end subroutine add_prior_and_tether

   !> Replace the first n columns by those of the Cholesky factor. What lies above the diagonal becomes meaningless.
   pure subroutine factorise(n, height, a, log_determinant)
      integer, intent(in) :: n, height
      real(dp), intent(inout) :: a(room, room)
      real(dp), intent(out) :: log_determinant
      real(dp) :: total(lanes), inverse, pivots
      integer :: j, k, first, l

      log_determinant = 0
      pivots = 1
      inverse = 0
      do j = 1, n
         do first = lanes*((j - 1)/lanes), height - 1, lanes
            total = a(first + 1:first + lanes, j)
            do k = 1, j - 1
               !$omp simd
               do l = 1, lanes
                  total(l) = total(l) - a(first + l, k)*a(j, k)
               end do
            end do
            if (first < j) inverse = 1/sqrt(total(j - first))
            !$omp simd
            do l = 1, lanes
               a(first + l, j) = merge(total(l)*inverse, 0.0_dp, first + l >= j)
            end do
         end do
         pivots = pivots*inverse
         if (mod(j, 16) > 0 .and. j < n) cycle
         log_determinant = log_determinant - log(pivots)
         pivots = 1
      end do
   end subroutine factorise

   !> Give the sample values that are drawn from the distribution.
   subroutine draw_values(normal, shifts, stream, sample)
      type(conditional_t), intent(in) :: normal
      integer, intent(in) :: shifts
      type(stream_t), intent(inout) :: stream
      type(sample_t), intent(inout) :: sample
      real(dp) :: x(0:normal%n)
      integer :: f, j

      x(0) = 0
      call fill_normal(stream, x(1:))
      x(1:) = x(1:) + normal%factor(normal%n + 1, :normal%n)
      do j = normal%n, 1, -1
         x(j) = x(j)/normal%factor(j, j)
         x(1:j - 1) = x(1:j - 1) - x(j)*normal%factor(j, :j - 1)
      end do
      sample%shift(:shifts) = x(1:shifts)
      do f = 1, fields
         sample%field(f)%value(:sample%field(f)%count) = x(normal%index(:sample%field(f)%count, f))
      end do
   end subroutine draw_values

   !> Return the logarithm of the distribution's density at the values of a sample that has its nodes.
   pure real(dp) function log_proposal(normal, shifts, sample)
      type(conditional_t), intent(in) :: normal
      integer, intent(in) :: shifts
      type(sample_t), intent(in) :: sample
      real(dp) :: x(0:normal%n)
      integer :: f, i, j

      x(1:shifts) = sample%shift(:shifts)
      do f = 1, fields
         do i = 1, sample%field(f)%count
            x(normal%index(i, f)) = sample%field(f)%value(i)
         end do
      end do
      log_proposal = normal%log_determinant - normal%n*log(2*pi)/2
      do j = 1, normal%n
         log_proposal = log_proposal - (sum(normal%factor(j:normal%n, j)*x(j:)) - normal%factor(normal%n + 1, j))**2/2
      end do
   end function log_proposal

end module hpcdisp_conditional
