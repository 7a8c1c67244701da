!> The Earth model of a sample: its properties at any depth, and the uniform layers that stand for it.
module hpcdisp_node_layers
   use hpcdisp_constants, only: dp
   use hpcdisp_layered_model, only: by_thickness, by_vp, by_vs, by_rho, by_vph, by_vsh, by_eta, bulk_loss, shear_loss
   use hpcdisp_node_prior, only: prior_t, cell_thicknesses, quantities, base_vs, base_ratio, base_rho, base_xi, &
                                 vph_over_vpv, base_eta, base_losses, fluid, free, lawful
   use hpcdisp_nodes, only: sample_t, fields, of_vs, of_ratio, of_xi, value_at, slopes_down
   implicit none (type, external)
   private

   !> A gradient is cut into layers across which ln Vs changes by at most this, but into no more than so many a cell.
   real(dp), parameter :: largest_change = 0.1_dp
   integer, parameter :: most_cuts = 4

   !> One uniform layer, or a point of the profile.
   type, public :: slab_t
      integer :: cell
      !> The positions of its top and its foot, and the three fields at its middle.
      real(dp) :: top, foot, field(fields)
      !> The columns of a model's table.
      real(dp) :: row(shear_loss)
      !> The derivatives of Vpv and the density by ln Vs, that of Vpv by the second field, and xi.
      real(dp) :: vp_by_vs, rho_by_vs, vp_by_ratio, xi
   end type slab_t

   public :: most_slabs, cut_into_slabs, profile_at

contains

   pure integer function most_slabs(prior, refinement)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: refinement

      most_slabs = (size(prior%thickness) + sum(prior%room))*most_cuts*refinement
   end function most_slabs

   !> Cut the model at every edge of a cell and every node, and its gradients `refinement` times as finely as is
   !> usual. The n-th slab is the half-space.
   pure subroutine cut_into_slabs(prior, sample, refinement, slabs, n)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      integer, intent(in) :: refinement
      type(slab_t), intent(inout) :: slabs(:)
      integer, intent(out) :: n
      real(dp) :: thickness(size(prior%thickness)), top, foot, change
      integer :: above(fields), c, f, cuts, i

      thickness = cell_thicknesses(prior, sample)
      above = 0
      n = 0
      do c = 1, size(thickness)
         foot = c - 1
         do while (foot < c)
            top = foot
            foot = c
            call pass_nodes(sample, top, above)
            do f = 1, fields
               if (above(f) < sample%field(f)%count) foot = min(foot, sample%field(f)%position(above(f) + 1))
            end do
            change = abs(prior%rise(base_vs, c))*(foot - top)
            if (prior%nature(c, 1) >= free) then
               associate (nodes => sample%field(of_vs), i => above(of_vs))
                  if (slopes_down(nodes, i)) change = change + abs(value_at(nodes, i, foot) - value_at(nodes, i, top))
               end associate
            end if
            cuts = 1
            if (change > 0) cuts = min(1 + int(change/largest_change), most_cuts)*refinement
            do i = 1, cuts
               n = n + 1
               slabs(n)%top = top + (foot - top)*(i - 1)/cuts
               slabs(n)%foot = merge(foot, top + (foot - top)*i/cuts, i == cuts)
               call fill(prior, sample, above, c, (slabs(n)%top + slabs(n)%foot)/2, slabs(n))
               slabs(n)%row(by_thickness) = thickness(c)*(slabs(n)%foot - slabs(n)%top)
            end do
         end do
      end do
   end subroutine cut_into_slabs

   !> Give the rows(column, depth) of the model at rising depths in km below its seafloor. Above the seafloor, depths
   !> stretch with the water and the ice.
   pure subroutine profile_at(prior, sample, depths, rows)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp), intent(in) :: depths(:)
      real(dp), intent(out) :: rows(:, :)
      real(dp) :: thickness(size(prior%thickness)), cell_top, position
      type(slab_t) :: point
      integer :: above(fields), c, i

      thickness = cell_thicknesses(prior, sample)
      thickness(:prior%seafloor) = prior%thickness(:prior%seafloor)
      cell_top = -sum(thickness(:prior%seafloor))
      above = 0
      c = 1
      do i = 1, size(depths)
         do while (c < size(thickness) .and. depths(i) >= cell_top + thickness(c))
            cell_top = cell_top + thickness(c)
            c = c + 1
            if (c == prior%seafloor + 1) cell_top = 0
         end do
         position = c - 1
         if (c < size(thickness)) position = position + min(max((depths(i) - cell_top)/thickness(c), 0.0_dp), 0.999_dp)
         call pass_nodes(sample, position, above)
         call fill(prior, sample, above, c, position, point)
         rows(:, i) = point%row(by_vp:)
      end do
   end subroutine profile_at

   !> Advance the number of each field's nodes that lie at or above a position.
   pure subroutine pass_nodes(sample, position, above)
      type(sample_t), intent(in) :: sample
      real(dp), intent(in) :: position
      integer, intent(inout) :: above(fields)
      integer :: f

      do f = 1, fields
         do while (above(f) < sample%field(f)%count)
            if (sample%field(f)%position(above(f) + 1) > position) exit
            above(f) = above(f) + 1
         end do
      end do
   end subroutine pass_nodes

   !> Give a slab the properties at a position in cell c. Vs is the Voigt average of Vsv and Vsh.
   pure subroutine fill(prior, sample, above, c, position, slab)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      integer, intent(in) :: above(fields), c
      real(dp), intent(in) :: position
      type(slab_t), intent(inout) :: slab
      real(dp) :: base(base_vs:quantities), law(2), law_slope(2), log_vs, vs, excess, at
      integer :: f, k

      base = prior%at_top(base_vs:quantities, c) + (position - (c - 1))*prior%rise(base_vs:quantities, c)
      slab%cell = c
      slab%field = 0
      if (prior%nature(c, 1) >= free) then
         do f = 1, fields
            slab%field(f) = value_at(sample%field(f), above(f), position)
         end do
      end if
      log_vs = base(base_vs) + slab%field(of_vs)
      law = 0
      law_slope = 0
      if (prior%nature(c, 1) == lawful) then
         associate (step => prior%laws(2, 1) - prior%laws(1, 1))
            at = (log_vs - prior%laws(1, 1))/step
            k = min(max(int(at) + 1, 1), size(prior%laws, 1) - 1)
            law_slope = (prior%laws(k + 1, 2:3) - prior%laws(k, 2:3))/step
            law = prior%laws(k, 2:3) + law_slope*(log_vs - prior%laws(k, 1))
         end associate
      end if

      excess = exp(base(base_ratio) + law(1) + slab%field(of_ratio))
      vs = 0
      if (prior%nature(c, 1) /= fluid) vs = exp(log_vs)
      slab%row(by_vp) = merge(excess, vs*(prior%least_ratio + excess), prior%nature(c, 1) == fluid)
      slab%row(by_rho) = exp(base(base_rho) + law(2))
      slab%vp_by_ratio = vs*excess
      slab%vp_by_vs = slab%row(by_vp) + slab%vp_by_ratio*law_slope(1)
      slab%rho_by_vs = slab%row(by_rho)*law_slope(2)

      slab%xi = 1
      slab%row(by_vs) = vs
      slab%row(by_vsh) = vs
      if (abs(base(base_xi) + slab%field(of_xi)) > 0) then
         slab%xi = exp(base(base_xi) + slab%field(of_xi))
         slab%row(by_vs) = vs*sqrt(3/(2 + slab%xi))
         slab%row(by_vsh) = slab%row(by_vs)*sqrt(slab%xi)
      end if
      slab%row(by_vph) = slab%row(by_vp)*base(vph_over_vpv)
      slab%row(by_eta) = base(base_eta)
      slab%row(bulk_loss:) = base(base_losses:)
   end subroutine fill

end module hpcdisp_node_layers
