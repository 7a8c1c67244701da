!> Cuts a spherical model into uniform layers whose flattening stands for it closely.
!>
!> A uniform shell flattens into a gradient, for which a thin layer can take the value at its middle. A thicker one
!> becomes pairs of layers with the values at a sixth and at five sixths of each pair. These have the mean and the first
!> moment of the gradient, so the error falls with the fourth power of the thickness.
module hpcdisp_graded_layers
   use hpcdisp_constants, only: dp
   use hpcdisp_layered_model, only: by_thickness, by_vp, by_vs, by_rho, by_vph, by_vsh, shear_loss
   implicit none (type, external)
   private

   !> The number of a row's properties, which are all the columns but the thickness.
   integer, parameter, public :: properties = shear_loss - 1
   !> A single layer may cost this share of the velocity, or span this share of a change within the model itself.
   real(dp), parameter :: single_error = 5.0e-5_dp, single_change = 0.015_dp
   !> A pair may span this share of the length on which the modes vary, and this share of a change within the model.
   real(dp), parameter :: pair_length = 0.6_dp, pair_change = 0.04_dp
   !> Where a mode may travel, being within this margin of the S speed, that length is at most so many of its waves.
   real(dp), parameter :: margin = 1.03_dp, waves = 0.8_dp

   !> What sets the layers, in km. At z from the seafloor the modes vary on a length of (z + wavelength/3)/branches.
   type, public :: grading_t
      real(dp) :: radius, bottom, wavelength, branches
   end type grading_t

   public :: grade, properties_at, water_depth

contains

   !> Return the depth in km of the fluids on top of a model.
   pure real(dp) function water_depth(table)
      real(dp), intent(in), contiguous :: table(:, :)

      water_depth = sum(table(:findloc(table(:, by_vs) > 0, .true., dim=1) - 1, by_thickness))
   end function water_depth

   !> Return the properties at a share of the way from row j to the next. The last row continues downward.
   pure function properties_at(table, gradients, j, share) result(values)
      real(dp), intent(in), contiguous :: table(:, :)
      logical, intent(in) :: gradients
      integer, intent(in) :: j
      real(dp), intent(in) :: share
      real(dp) :: values(properties)

      if (size(table, 2) == by_rho) then
         values = [table(j, by_vp:by_rho), table(j, by_vp:by_vs), 1.0_dp, 0.0_dp, 0.0_dp]
         if (.not. gradients .or. j == size(table, 1)) return
         values(:3) = values(:3) + share*(table(j + 1, by_vp:by_rho) - values(:3))
         values(4:5) = values(:2)
      else
         values = table(j, by_vp:shear_loss)
         if (gradients .and. j < size(table, 1)) values = values + share*(table(j + 1, by_vp:shear_loss) - values)
      end if
   end function properties_at

   !> Cut a model's table of layers or knots down to the bottom. The flattening scales a layer at its middle, so the
   !> speeds are scaled from there to where they were taken, and `offsets` is that factor less 1.
   pure subroutine grade(table, gradients, grading, speeds, wavelengths, layers, offsets)
      real(dp), intent(in), contiguous :: table(:, :)
      !> The rough phase velocities and the wavelengths of the modes.
      real(dp), intent(in), contiguous :: speeds(:), wavelengths(:)
      logical, intent(in) :: gradients
      type(grading_t), intent(in) :: grading
      real(dp), allocatable, intent(out) :: layers(:, :), offsets(:)
      ! Each layer as (thickness, properties, offset).
      real(dp), allocatable :: cut(:, :)
      real(dp) :: water, top, foot, depth, span, change, length, step, inward, slowest, values(properties)
      integer :: j, n, half

      allocate (cut(shear_loss + 1, size(table, 1) + 32))
      water = water_depth(table)
      n = 0
      top = 0
      foot = 0
      span = 0
      do j = 1, size(table, 1)
         top = foot
         span = merge(huge(span), table(j, by_thickness), j == size(table, 1))
         foot = top + min(span, grading%bottom - top)
         change = 0
         if (gradients .and. j < size(table, 1)) change = maxval(abs(table(j + 1, by_vp:min(by_vsh, size(table, 2))) &
            /max(table(j, by_vp:min(by_vsh, size(table, 2))), tiny(span)) - 1), mask=table(j, by_vs) > 0)
         change = max(change, 0.0_dp)
         depth = top
         do while (depth < foot)
            if (n + 3 > size(cut, 2)) cut = reshape(cut, [size(cut, 1), 2*size(cut, 2)], pad=[0.0_dp])
            length = (abs(depth - water) + grading%wavelength/3)/grading%branches
            step = foot - depth
            if (depth <= top .and. change <= single_change &
                .and. step*(step + change*grading%radius) <= 12*single_error*grading%radius*length) then
               n = n + 1
               cut(:, n) = [step, properties_at(table, gradients, j, step/2/span), 0.0_dp]
               exit
            end if
            values = properties_at(table, gradients, j, (depth - top)/span)
            slowest = min(values(by_vs - 1), values(by_vsh - 1))*grading%radius/(grading%radius - depth)
            length = min(length, waves*minval(wavelengths, mask=margin*speeds > slowest))
            step = step/ceiling(min(max(step/(pair_length*length), change*(step/span)/pair_change), 1.0e3_dp))
            do half = 0, 1
               n = n + 1
               inward = depth + step*(1 + 4*half)/6
               cut(:, n) = [step/2, properties_at(table, gradients, j, (inward - top)/span), &
                            step*(2*half - 1)/(12*(grading%radius - inward))]
            end do
            depth = merge(foot, depth + step, step >= foot - depth)
         end do
         if (span >= grading%bottom - top) exit
      end do
      n = n + 1
      cut(:, n) = [0.0_dp, properties_at(table, gradients, j, (foot - top)/max(span, tiny(span))), 0.0_dp]

      offsets = cut(shear_loss + 1, :n)
      layers = transpose(cut(:size(table, 2), :n))
      do j = by_vp, min(by_vsh, size(table, 2))
         if (j /= by_rho) layers(:, j) = layers(:, j)*(1 + offsets)
      end do
   end subroutine grade

end module hpcdisp_graded_layers
