!> What makes a model physical, and where its core begins.
!>
!> A model is a table (row, column) of thickness, Vp, Vs and density, which may be followed by Vph, Vsh, eta, 1/Qkappa
!> and 1/Qmu. hpcdisp/earth/model_rules.py words the same rules for a user, and a test holds the two together.
module hpcdisp_model_rules
   use, intrinsic :: iso_c_binding, only: c_bool, c_int
   use hpcdisp_constants, only: dp, nan
   implicit none (type, external)
   private

   !> The limits are in km/s, g/cm3 and km. The upper ones are there to catch SI units.
   real(dp), parameter :: slowest = 0.001_dp, fastest = 20, lightest = 0.001_dp, densest = 25, thickest = 1.0e5_dp
   !> Below this Vp/Vs the bulk modulus is negative.
   real(dp), parameter :: least_vp_vs = sqrt(4.0_dp/3), least_q = 2
   !> No melt is faster than this speed in km/s, plus so much for each km of depth, while rock is.
   real(dp), parameter :: fastest_melt = 5, melt_gradient = 0.005_dp

   integer, parameter :: h = 1, vp = 2, vs = 3, rho = 4, vph = 5, vsh = 6, eta = 7, bulk_loss = 8, shear_loss = 9

   !> What is known of a model once its rows have been checked.
   type, bind(c), public :: survey_t
      !> The depth in km of the last row above the core, and the number of those rows.
      real(dp) :: bottom
      integer(c_int) :: outer_rows
      logical(c_bool) :: valid
      !> Whether the rows above the core have a fluid under a solid.
      logical(c_bool) :: buried_fluid
      !> Whether the model ends in a fluid that is too shallow to be cut off as a core.
      logical(c_bool) :: bottomless
      logical(c_bool) :: anisotropic, lossy
   end type survey_t

   public :: survey, fill_losses

contains

   !> Check a model of layers, or of knots if it has gradients. The last thickness must be 0.
   pure subroutine survey(rows, columns, table, gradients, radius, found) bind(c, name="hpcdisp_survey")
      integer(c_int), value, intent(in) :: rows, columns
      real(dp), intent(in) :: table(rows, columns)
      logical(c_bool), value, intent(in) :: gradients
      real(dp), value, intent(in) :: radius
      type(survey_t), intent(out) :: found

      call follow_fluids(rows, table, logical(gradients), radius, found)
      found%valid = found%valid .and. are_materials(rows, table)
      found%anisotropic = .false.
      found%lossy = .false.
      if (columns > rho) then
         found%valid = found%valid .and. are_stable(rows, table)
         found%anisotropic = any(abs(table(:, vph) - table(:, vp)) + abs(table(:, vsh) - table(:, vs)) &
                                 + abs(table(:, eta) - 1) > 0)
         found%lossy = any(abs(table(:, bulk_loss)) + abs(table(:, shear_loss)) > 0)
      end if
   end subroutine survey

   !> Turn quality factors into 1/Q, where a Q of 0 is no loss. One that is not physical gives NaN.
   !> Qkappa may be negative, since that is what a Qp that is high against Qs comes to.
   pure subroutine fill_losses(rows, speed, q, in_shear, loss) bind(c, name="hpcdisp_fill_losses")
      integer(c_int), value, intent(in) :: rows
      real(dp), intent(in) :: speed(rows), q(rows)
      logical(c_bool), value, intent(in) :: in_shear
      real(dp), intent(out) :: loss(rows)
      real(dp) :: magnitude, inverse
      logical :: shear
      integer :: j

      shear = in_shear
      !$omp simd private(magnitude, inverse)
      do j = 1, rows
         magnitude = merge(q(j), abs(q(j)), shear)
         inverse = unless(speed(j) <= 0)/sign(max(abs(q(j)), least_q), q(j))
         loss(j) = merge(inverse, merge(0.0_dp, nan, abs(q(j)) <= 0), magnitude >= least_q)
      end do
   end subroutine fill_losses

   !> Each comparison is false for NaN. Faults are counted with no branch, so that the loop is vectorised.
   pure logical function are_materials(rows, t)
      integer, intent(in) :: rows
      real(dp), intent(in) :: t(rows, rho)
      real(dp) :: faults
      integer :: j

      faults = 0
      !$omp simd reduction(+:faults)
      do j = 1, rows
         faults = faults + outside(t(j, h), 0.0_dp, thickest) + outside(t(j, vp), slowest, fastest) &
                  + outside(t(j, rho), lightest, densest) + unless(t(j, vp) > least_vp_vs*t(j, vs)) &
                  + unless(t(j, vs) >= slowest)*unless(abs(t(j, vs)) <= 0)
      end do
      are_materials = faults < 1
   end function are_materials

   pure logical function are_stable(rows, t)
      integer, intent(in) :: rows
      real(dp), intent(in) :: t(rows, shear_loss)
      real(dp) :: faults, as_solid, as_fluid
      integer :: j

      faults = 0
      !$omp simd reduction(+:faults) private(as_solid, as_fluid)
      do j = 1, rows
         as_solid = unless(t(j, vsh) >= slowest) + unless(t(j, vph) > max(t(j, vs), t(j, vsh))) &
                    + unless(abs(t(j, eta)*(t(j, vph)**2 - 2*t(j, vs)**2)) < t(j, vph)*t(j, vp))
         as_fluid = unless(abs(t(j, vsh)) <= 0) + unless(abs(t(j, vph) - t(j, vp)) <= 1.0e-3_dp*t(j, vp)) &
                    + unless(abs(t(j, eta)) <= huge(faults))
         faults = faults + merge(as_solid, as_fluid, t(j, vs) > 0) + unless(t(j, vph) <= fastest) &
                  + unless(abs(t(j, bulk_loss)) <= 1/least_q) + outside(t(j, shear_loss), 0.0_dp, 1/least_q)
      end do
      are_stable = faults < 1
   end function are_stable

   elemental real(dp) function unless(holds)
      logical, intent(in) :: holds

      unless = merge(0.0_dp, 1.0_dp, holds)
   end function unless

   elemental real(dp) function outside(x, low, high)
      real(dp), intent(in) :: x, low, high

      outside = unless(x >= low) + unless(x <= high)
   end function outside

   !> Find the core, and check the order of solids and fluids.
   pure subroutine follow_fluids(rows, t, gradients, radius, found)
      integer, intent(in) :: rows
      real(dp), intent(in) :: t(rows, rho), radius
      logical, intent(in) :: gradients
      type(survey_t), intent(out) :: found
      real(dp) :: depth
      integer :: j, first, last

      first = findloc(t(:, vs) > 0, .true., dim=1)
      last = findloc(t(:, vs) > 0, .true., dim=1, back=.true.)
      found = survey_t(0, rows, first > 0, .false., .false., .false., .false.)
      if (first == 0) return
      if (gradients) found%valid = .not. any(t(:rows - 1, h) > 0 .and. (t(:rows - 1, vs) > 0 .neqv. t(2:, vs) > 0))
      depth = 0
      do j = 2, rows
         found%bottom = depth
         depth = depth + t(j - 1, h)
         if (j <= first .or. t(j, vs) > 0) cycle
         if (t(j - 1, vs) > 0 .and. (gradients .or. t(j, h) > 0 .or. j > last)) then
            if (is_core(depth/radius, t(j, rho), gradients .and. j > last)) then
               found%outer_rows = j - 1
               return
            else if (j > last) then
               found%outer_rows = j - 1
               found%bottomless = .true.
               found%valid = found%valid .and. gradients
               return
            end if
         end if
         found%buried_fluid = .true.
         ! This is a Vs of 0 by mistake. Among knots, such a one lacks the discontinuities around it.
         if (.not. gradients .and. t(j, vp) > fastest_melt + melt_gradient*depth) found%valid = .false.
      end do
      found%bottom = depth
   end subroutine follow_fluids

   !> Return whether a fluid under a solid is a core, from the share of the radius that lies above it.
   !>
   !> An ocean may lie deep in a small icy moon, but is light. A melt is dense, but shallow. Liquid iron is denser than
   !> any melt, and in Mercury is only a sixth of the way down.
   elemental logical function is_core(share, density, reaches_centre)
      real(dp), intent(in) :: share, density
      logical, intent(in) :: reaches_centre

      is_core = (share >= 0.2_dp .and. (density > 2 .or. reaches_centre)) .or. (share >= 0.1_dp .and. density > 5)
   end function is_core

end module hpcdisp_model_rules
