!> The velocities of a sphere from its flattened layers, times a correction that is known near a reference model.
!>
!> The correction is the quotient of the exact and the flattened velocities. It is expanded to the second order in the
!> change from the reference. hpcdisp/forward/sampler_sphere.py finds its coefficients, and how far they hold.
module hpcdisp_corrected_sphere
   use hpcdisp_constants, only: dp, nan
   use hpcdisp_dispersion, only: branch_t, hint_t, dispersion
   use hpcdisp_flattening, only: density_exponent
   use hpcdisp_graded_layers, only: grading_t, properties, grade, properties_at, water_depth
   use hpcdisp_layered_model, only: model_t, model_from_table, by_thickness, by_vp, by_vs, by_rho, by_vph, by_vsh, &
                                    by_eta
   implicit none (type, external)
   private

   !> The change is smoothed over so many ranges of depth. The terms of the second order are the products of the
   !> smoothed changes of Vs and of Vp, their smoothed squares, and the change of the water's depth with its square.
   integer, parameter, public :: ranges = 6, terms = ranges*(2*ranges + 1) + 2*ranges + 2
   !> The columns of a cell: the depth of its foot, the reference's properties, and its weight in each range.
   integer, parameter :: foot = 1, first_property = 2, first_range = first_property + properties
   integer, parameter, public :: cell_columns = first_range + ranges - 1
   !> The kernels of a datum in a cell: those of the correction by each property, the cell's weight in the distance
   !> from the reference, and those of the flattened phase velocity by the first five properties.
   integer, parameter :: weight = properties + 1, guessed = 5
   integer, parameter, public :: kernel_columns = weight + guessed
   !> The columns of a datum. The coefficients of the terms of the second order follow them.
   integer, parameter :: period = 1, quotient = 2, phase = 3, slope = 4, reach = 5
   integer, parameter, public :: datum_columns = reach + terms
   !> The places of the properties, and of their changes.
   integer, parameter :: vpv = by_vp - 1, vsv = by_vs - 1, rho = by_rho - 1, vph = by_vph - 1, vsh = by_vsh - 1, &
                         eta = by_eta - 1
   !> How much a change of the water's depth, and a phase velocity that defies its kernels, count as a distance.
   real(dp), parameter :: by_water = 0.4_dp, by_surprise = 3

   type, public :: reference_t
      type(grading_t) :: grading
      !> The depth of the water in km, the reference period in s or 0, and the largest change of ln v for one of 1/Q.
      real(dp) :: water, period, by_loss
   end type reference_t

   public :: correct

contains

   !> Compute the velocities of one model, which are NaN where they cannot be trusted. The data come in runs of one
   !> branch, each given as (wave, mode, kind, last datum).
   pure subroutine correct(table, gradients, reference, runs, data, cells, kernels, values, distances, second)
      real(dp), intent(in), contiguous :: table(:, :), data(:, :), cells(:, :), kernels(:, :, :)
      logical, intent(in) :: gradients
      type(reference_t), intent(in) :: reference
      integer, intent(in) :: runs(:, :)
      real(dp), intent(out) :: values(size(data, 1)), distances(size(data, 1)), second(terms)
      real(dp) :: change(properties, size(cells, 2)), squares(3, size(cells, 2)), deepening
      real(dp), dimension(size(data, 1)) :: correction, guesses
      real(dp), allocatable :: layers(:, :), offsets(:)
      type(hint_t) :: hints(size(data, 1))
      type(model_t) :: model
      integer :: c, k, first

      call compare(table, gradients, reference, cells, change, squares, deepening)
      second = second_order(cells, change, squares, deepening)
      correction = 1
      guesses = 1
      distances = 0
      do c = 1, size(cells, 2)
         distances = distances + kernels(:, weight, c)*squares(3, c)**2
         do k = 1, properties
            if (abs(change(k, c)) <= 0) cycle
            correction = correction + kernels(:, k, c)*change(k, c)
            if (k <= guessed) guesses = guesses + kernels(:, weight + k, c)*change(k, c)
         end do
      end do
      do k = 1, terms
         correction = correction + data(:, reach + k)*second(k)
      end do
      guesses = guesses*data(:, phase)
      hints%c = guesses
      hints%slope = data(:, slope)

      call grade(table, gradients, reference%grading, guesses, guesses*data(:, period), layers, offsets)
      model = model_from_table(layers, reference%period, reference%grading%radius)
      first = 1
      do k = 1, size(runs, 2)
         associate (wave => runs(1, k), last => runs(4, k))
            model%table(:, by_rho) = layers(:, by_rho)*(1 + density_exponent(wave)*offsets)
            call dispersion(model, branch_t(wave, runs(2, k), runs(3, k)), data(first:last, period), &
                            values(first:last), hints=hints(first:last))
            first = last + 1
         end associate
      end do
      distances = sqrt(sqrt(distances + (by_water*deepening)**4 + (by_surprise*(hints%c/guesses - 1))**4))
      values = merge(values*data(:, quotient)*correction, nan, distances <= data(:, reach))
   end subroutine correct

   !> Return the square of the distance that a change stands for. The changes that have no terms of the second order
   !> count for more, by as much as they were found to spoil the correction.
   pure real(dp) function squared_distance(step)
      real(dp), intent(in) :: step(properties)
      real(dp) :: astray

      ! Vp usually stays or follows Vs, by up to as much.
      astray = step(vpv) - max(min(step(vpv), max(step(vsv), 0.0_dp)), min(step(vsv), 0.0_dp))
      squared_distance = (abs(step(vsv)) + 1.5_dp*abs(astray))**2 + 4*(step(vsh) - step(vsv))**2 &
                         + 12*(step(vph) - step(vpv))**2 + 3*step(rho)**2 + 20*step(eta)**2 + 4*sum(step(eta + 1:)**2)
   end function squared_distance

   !> Find the means in each cell of the change of each property from the reference, and of the squares of the changes
   !> of Vsv and Vph and of the distance. A change is relative, but half the absolute one for eta, and for a loss it is
   !> that of the velocities. The water is stretched to that of the reference, and `deepening` is its relative change.
   pure subroutine compare(table, gradients, reference, cells, change, squares, deepening)
      real(dp), intent(in), contiguous :: table(:, :), cells(:, :)
      logical, intent(in) :: gradients
      type(reference_t), intent(in) :: reference
      real(dp), intent(out) :: change(properties, size(cells, 2)), squares(3, size(cells, 2)), deepening
      real(dp), dimension(properties) :: now, step, fixed, relative
      real(dp) :: water, row_top, row_foot, cell_top, top, below, share
      integer :: j, c, floor

      floor = findloc(table(:, by_vs) > 0, .true., dim=1)
      water = water_depth(table)
      deepening = 2*(water - reference%water)/max(water + reference%water, tiny(water))
      relative = [0.5_dp, 0.5_dp, 0.5_dp, 0.5_dp, 0.5_dp, 0.0_dp, 0.0_dp, 0.0_dp]
      fixed = [0.0_dp, tiny(top), 0.0_dp, 0.0_dp, tiny(top), 2.0_dp, 1/reference%by_loss, 1/reference%by_loss]
      change = 0
      squares = 0
      c = 1
      top = 0
      cell_top = 0
      do j = 1, size(table, 1)
         row_top = top
         row_foot = top + table(j, by_thickness)
         if (j < floor) row_foot = top + table(j, by_thickness)*(reference%water/max(water, tiny(water)))
         if (j == floor - 1) row_foot = max(reference%water, top)
         if (j == size(table, 1)) row_foot = huge(top)
         now = properties_at(table, .false., j, 0.0_dp)
         do while (top < row_foot)
            below = min(row_foot, cells(foot, c))
            if (gradients) now = properties_at(table, gradients, j, ((top + below)/2 - row_top)/(row_foot - row_top))
            associate (before => cells(first_property:first_range - 1, c))
               step = (now - before)/(relative*(now + before) + fixed)
            end associate
            share = (below - top)/(cells(foot, c) - cell_top)
            change(:, c) = change(:, c) + share*step
            squares(:, c) = squares(:, c) + share*[step(vsv)**2, step(vph)**2, squared_distance(step)]
            top = below
            if (below < cells(foot, c)) exit
            if (c == size(cells, 2)) return
            cell_top = below
            c = c + 1
         end do
      end do
   end subroutine compare

   pure function second_order(cells, change, squares, deepening) result(second)
      real(dp), intent(in), contiguous :: cells(:, :), change(:, :), squares(:, :)
      real(dp), intent(in) :: deepening
      real(dp) :: second(terms)
      real(dp) :: smooth(4*ranges)
      integer :: c, i, n

      smooth = 0
      do c = 1, size(cells, 2)
         associate (w => cells(first_range:cell_columns, c))
            smooth = smooth + [w*change(vsv, c), w*change(vph, c), w*squares(1, c), w*squares(2, c)]
         end associate
      end do
      n = 0
      do i = 1, 2*ranges
         second(n + 1:n + i) = smooth(i)*smooth(:i)
         n = n + i
      end do
      second(n + 1:) = [smooth(2*ranges + 1:), deepening/50, deepening**2/50]
   end function second_order

end module hpcdisp_corrected_sphere
