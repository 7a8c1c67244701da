!> The damped inverse problem: it maps the Vs of the free layers to a model, its predictions and their Jacobian.
module hpcdisp_damped_problem
   use hpcdisp_constants, only: dp, rayleigh, exists
   use hpcdisp_dispersion, only: hint_t
   use hpcdisp_flattening, only: flatten
   use hpcdisp_layered_model, only: model_t, is_plain, kernel_columns, by_vp, by_vs, by_rho, by_vph, by_vsh
   use hpcdisp_prediction, only: series_t, predict
   implicit none (type, external)
   private

   type, public :: problem_t
      !> The starting model gives the fixed layers, and every layer's thickness, Vp/Vs, anisotropy and Q.
      type(model_t) :: start
      !> The layer of each parameter, and whether its density follows its Vp.
      integer, allocatable :: layer(:)
      logical, allocatable :: follows(:)
      !> Density as a polynomial in Vp, from the constant term up. It is constant outside the range of Vp.
      real(dp), allocatable :: density_law(:)
      real(dp) :: law_range(2)
      !> The least Vs and the greatest Vp of a physical model.
      real(dp) :: slowest, fastest
      type(series_t), allocatable :: series(:)
      real(dp), allocatable :: observed(:), error(:)
   end type problem_t

   !> A point in the parameter space, with what it predicts.
   type, public :: trial_t
      real(dp), allocatable :: x(:)
      type(model_t) :: model
      real(dp), allocatable :: predicted(:)
      !> The data that take part: those whose mode is trapped in this model, or was in one that led to it.
      logical, allocatable :: active(:)
      !> The prediction, continued past a mode's cut-off by the half-space's Vs. Phase velocity and its kernels
      !> are continuous there, so losing a datum is no way to a better fit, and a lost one can come back.
      real(dp), allocatable :: continued(:)
      !> jacobian(datum, parameter) of `continued`, over the datum's standard deviation, and zero for inactive data.
      real(dp), allocatable :: jacobian(:, :)
      type(hint_t), allocatable :: hints(:)
   end type trial_t

   public :: evaluate, is_physical, residual

contains

   pure function vp_over_vs(problem) result(ratio)
      type(problem_t), intent(in) :: problem
      real(dp) :: ratio(size(problem%layer))

      ratio = problem%start%table(problem%layer, by_vp)/problem%start%table(problem%layer, by_vs)
   end function vp_over_vs

   pure logical function is_physical(problem, x)
      type(problem_t), intent(in) :: problem
      real(dp), intent(in) :: x(:)

      is_physical = all(x >= problem%slowest .and. x*vp_over_vs(problem) <= problem%fastest)
      if (is_plain(problem%start) .or. .not. is_physical) return
      associate (start => problem%start%table, j => problem%layer)
         is_physical = all(x*start(j, by_vsh) >= problem%slowest*start(j, by_vs) &
                           .and. x*start(j, by_vph) <= problem%fastest*start(j, by_vs))
      end associate
   end function is_physical

   pure real(dp) function cutoff(model)
      type(model_t), intent(in) :: model
      type(model_t) :: flat

      flat = model
      if (model%radius > 0) flat = flatten(model, rayleigh)
      cutoff = flat%table(size(flat%table, 1), by_vs)
   end function cutoff

   !> Fill in the model and the prediction for trial%x. The other speeds and the density move with Vs, in the Jacobian
   !> too.
   pure subroutine evaluate(problem, trial, with_jacobian)
      type(problem_t), intent(in) :: problem
      type(trial_t), intent(inout) :: trial
      logical, intent(in) :: with_jacobian
      real(dp), dimension(size(trial%x)) :: ratio, vp, within, rho, rho_slope
      real(dp), allocatable :: kernels(:, :, :)
      integer :: column, i, j, n

      n = size(problem%observed)
      if (.not. allocated(trial%predicted)) then
         trial%model = problem%start
         allocate (trial%predicted(n), trial%jacobian(n, size(trial%x)))
      end if
      ratio = vp_over_vs(problem)
      vp = ratio*trial%x
      within = min(max(vp, problem%law_range(1)), problem%law_range(2))
      rho = 0
      rho_slope = 0
      do i = size(problem%density_law), 1, -1
         rho_slope = rho_slope*within + rho
         rho = rho*within + problem%density_law(i)
      end do
      associate (table => trial%model%table, start => problem%start%table, free => problem%layer)
         table(free, by_vs) = trial%x
         table(free, by_vp) = vp
         table(free, by_rho) = merge(rho, start(free, by_rho), problem%follows)
         do i = by_vph, min(by_vsh, size(table, 2))
            table(free, i) = start(free, i)*(trial%x/start(free, by_vs))
         end do
      end associate
      rho_slope = merge(rho_slope, 0.0_dp, problem%follows .and. abs(vp - within) <= 0)

      if (with_jacobian) allocate (kernels(n, size(trial%model%table, 1), kernel_columns(trial%model)))
      call predict(trial%model, problem%series, trial%hints, trial%predicted, kernels)
      trial%active = trial%active .or. exists(trial%predicted)
      trial%continued = trial%predicted
      if (.not. all(exists(trial%predicted))) then
         where (.not. exists(trial%predicted)) trial%continued = cutoff(trial%model)
      end if
      if (.not. with_jacobian) return
      do i = 1, size(trial%x)
         j = problem%layer(i)
         trial%jacobian(:, i) = kernels(:, j, by_vs) &
                                + ratio(i)*(kernels(:, j, by_vp) + rho_slope(i)*kernels(:, j, by_rho))
         do column = by_vph, min(by_vsh, size(kernels, 3))
            trial%jacobian(:, i) = trial%jacobian(:, i) + trial%model%table(j, column)/trial%x(i)*kernels(:, j, column)
         end do
         trial%jacobian(:, i) = trial%jacobian(:, i)/problem%error
      end do
      do i = 1, n
         if (exists(trial%predicted(i))) cycle
         trial%jacobian(i, :) = merge(trial%continued(i)/(trial%x*problem%error(i)), 0.0_dp, &
                                      trial%active(i) .and. problem%layer == size(trial%model%table, 1))
      end do
   end subroutine evaluate

   !> Return observed less predicted over the standard deviation, and zero for data that take no part.
   pure function residual(problem, trial) result(r)
      type(problem_t), intent(in) :: problem
      type(trial_t), intent(in) :: trial
      real(dp) :: r(size(problem%observed))

      r = merge((problem%observed - trial%continued)/problem%error, 0.0_dp, trial%active)
   end function residual

end module hpcdisp_damped_problem
