!> An auxiliary variable that keeps a proposal near the present sample, so that a linear forward problem holds for it.
!>
!> It is the mean of each field in each cell, and each shift, plus normal noise. Given the tether, a sample has its
!> posterior density times the density of that noise. Drawing the two in turn leaves the posterior as it is
!> (Titsias and Papaspiliopoulos 2018).
module hpcdisp_tether
   use hpcdisp_constants, only: dp
   use hpcdisp_node_prior, only: prior_t
   use hpcdisp_nodes, only: sample_t, nodes_t, fields, most_nodes, most_shifts, switched_off, slopes_down
   use hpcdisp_random_stream, only: stream_t, fill_normal
   implicit none (type, external)
   private

   integer, parameter, public :: most_cells = 96

   type, public :: tether_t
      !> These are (cell, field), for the cells that hold nodes. The weights are the reciprocals of the variances.
      real(dp) :: centre(most_cells, fields), weight(most_cells, fields)
      real(dp) :: shift_centre(most_shifts), shift_weight(most_shifts)
   end type tether_t

   !> The mean of a field in cell c is the sum of share(k) times the value of node(k), for k up to last(c).
   type, public :: shares_t
      integer :: last(0:most_cells), node(2*(most_cells + most_nodes))
      real(dp) :: share(2*(most_cells + most_nodes))
   end type shares_t

   public :: draw_tether, log_tether, find_shares

contains

   !> Draw a tether with these standard deviations, which are those of each field's cells in turn and then the shifts'.
   subroutine draw_tether(prior, sample, std, stream, tether)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp), intent(in) :: std(:)
      type(stream_t), intent(inout) :: stream
      type(tether_t), intent(out) :: tether
      real(dp) :: noise(size(std))
      integer :: f, n, shifts

      n = prior%bottom - prior%top
      do f = 1, fields
         if (sample%field(f)%count == 0) cycle
         call fill_normal(stream, noise(:n))
         tether%centre(:n, f) = cell_means(prior, sample%field(f)) + std((f - 1)*n + 1:f*n)*noise(:n)
         tether%weight(:n, f) = 1/std((f - 1)*n + 1:f*n)**2
      end do
      shifts = size(prior%shift_std)
      call fill_normal(stream, noise(:shifts))
      tether%shift_centre(:shifts) = sample%shift(:shifts) + std(fields*n + 1:)*noise(:shifts)
      tether%shift_weight(:shifts) = 1/std(fields*n + 1:)**2
   end subroutine draw_tether

   !> Return the logarithm of the tether's density for a sample, but for a constant.
   pure real(dp) function log_tether(prior, tether, sample)
      type(prior_t), intent(in) :: prior
      type(tether_t), intent(in) :: tether
      type(sample_t), intent(in) :: sample
      integer :: f, n

      n = size(prior%shift_std)
      log_tether = -sum(tether%shift_weight(:n)*(sample%shift(:n) - tether%shift_centre(:n))**2)/2
      n = prior%bottom - prior%top
      do f = 1, fields
         if (sample%field(f)%count == 0) cycle
         log_tether = log_tether &
                      - sum(tether%weight(:n, f)*(cell_means(prior, sample%field(f)) - tether%centre(:n, f))**2)/2
      end do
   end function log_tether

   pure function cell_means(prior, nodes) result(means)
      type(prior_t), intent(in) :: prior
      type(nodes_t), intent(in) :: nodes
      real(dp) :: means(prior%bottom - prior%top)
      type(shares_t) :: shares
      integer :: c, k

      call find_shares(prior, nodes, shares)
      do c = 1, size(means)
         means(c) = 0
         do k = shares%last(c - 1) + 1, shares%last(c)
            means(c) = means(c) + shares%share(k)*nodes%value(shares%node(k))
         end do
      end do
   end function cell_means

   !> Find the share that each node has in the mean of each cell. A node may be listed twice for a cell.
   pure subroutine find_shares(prior, nodes, shares)
      type(prior_t), intent(in) :: prior
      type(nodes_t), intent(in) :: nodes
      type(shares_t), intent(out) :: shares
      real(dp) :: top, foot, next, lower
      integer :: c, i, k

      i = 1
      k = 0
      shares%last(0) = 0
      do c = 1, prior%bottom - prior%top
         foot = prior%top + c - 1
         do while (foot < prior%top + c)
            top = foot
            next = huge(next)
            if (i < nodes%count) next = nodes%position(i + 1)
            foot = min(next, real(prior%top + c, dp))
            if (nodes%shape(i) /= switched_off .and. foot > top) then
               k = k + 1
               shares%node(k) = i
               shares%share(k) = foot - top
               if (slopes_down(nodes, i)) then
                  lower = (foot - top)*(((top + foot)/2 - nodes%position(i))/(next - nodes%position(i)))
                  shares%share(k) = shares%share(k) - lower
                  k = k + 1
                  shares%node(k) = i + 1
                  shares%share(k) = lower
               end if
            end if
            if (next <= foot) i = i + 1
         end do
         shares%last(c) = k
      end do
   end subroutine find_shares

end module hpcdisp_tether
