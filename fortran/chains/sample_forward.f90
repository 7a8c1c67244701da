!> What a sample predicts, and how that changes to the first order with its fields and its shifts.
module hpcdisp_sample_forward
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_dispersion, only: hint_t
   use hpcdisp_layered_model, only: model_t, model_from_table, by_thickness, by_vp, by_vs, by_rho, by_vph, by_vsh, &
                                    by_eta
   use hpcdisp_likelihood, only: data_t, run_kind, first_cell, last_row
   use hpcdisp_node_layers, only: slab_t, most_slabs, cut_into_slabs
   use hpcdisp_node_prior, only: prior_t, free
   use hpcdisp_nodes, only: sample_t, fields, of_vs, of_ratio, of_xi
   use hpcdisp_observables, only: load_response
   use hpcdisp_row_values, only: solve_run
   implicit none (type, external)
   private

   type, public :: solution_t
      real(dp), allocatable :: values(:)
      logical, allocatable :: lost(:)
      type(hint_t), allocatable :: hints(:)
      integer :: n
      type(slab_t), allocatable :: slabs(:)
      !> Whether the rest is known. The rows are padded with zeros to fill whole vectors.
      logical :: is_linearised = .false.
      !> The values that the linear relation gives where all fields and shifts are 0, and by_shift(row, shift).
      real(dp), allocatable :: intercept(:), by_shift(:, :)
      !> integral(row, slab, field) is that of the kernel of a field from the top of the model to the slab's foot, and
      !> `moment` is the same with the position as a factor, for Vs.
      real(dp), allocatable :: integral(:, :, :), moment(:, :)
   end type solution_t

   public :: new_solution, solve_sample

contains

   pure function new_solution(prior, data) result(solution)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      type(solution_t) :: solution
      integer :: rows, padded, slabs

      rows = size(data%period)
      padded = lanes*((rows + lanes - 1)/lanes)
      slabs = most_slabs(prior, data%refinement)
      solution%n = 0
      allocate (solution%values(rows), solution%intercept(padded), solution%by_shift(padded, size(prior%shift_std)), &
                solution%integral(padded, 0:slabs, fields), solution%moment(padded, 0:slabs), source=0.0_dp)
      allocate (solution%lost(rows), source=.false.)
      allocate (solution%hints(rows), solution%slabs(slabs))
   end function new_solution

   !> Solve a sample, beginning from the solution's hints.
   pure subroutine solve_sample(prior, data, sample, linearise, solution)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      type(sample_t), intent(in) :: sample
      logical, intent(in) :: linearise
      type(solution_t), intent(inout) :: solution
      real(dp), allocatable :: table(:, :), kernels(:, :, :)
      type(model_t) :: model
      integer :: j, k, first, last, top, built_top

      call cut_into_slabs(prior, sample, data%refinement, solution%slabs, solution%n)
      allocate (table(solution%n, prior%columns))
      do j = 1, solution%n
         table(j, :) = solution%slabs(j)%row(:prior%columns)
      end do
      table(solution%n, by_thickness) = 0
      if (linearise) solution%by_shift = 0
      last = 0
      built_top = 0
      do k = 1, size(data%runs, 2)
         associate (run => data%runs(:, k))
            first = last + 1
            last = run(last_row)
            top = findloc(solution%slabs(:solution%n)%cell, run(first_cell), dim=1)
            if (top /= built_top) model = model_from_table(table(top:, :), prior%reference_period, 0.0_dp)
            built_top = top
            model%radius = merge(0.0_dp, prior%radius, run(run_kind) == load_response)
            if (linearise) allocate (kernels(last - first + 1, solution%n - top + 1, min(prior%columns, by_eta)))
            call solve_run(data, run, first, model, sum(table(:top - 1, by_thickness)), solution%hints(first:last), &
                           solution%values(first:last), solution%lost(first:last), kernels)
         end associate
         if (.not. linearise) cycle
         call to_fields(prior, sample, kernels, first, top, solution)
         deallocate (kernels)
      end do
      solution%is_linearised = linearise
      if (linearise) call integrate(sample, solution)
   end subroutine solve_sample

   !> Turn the kernels of a run, whose model begins with the slab `top`, into those of each slab's fields.
   pure subroutine to_fields(prior, sample, kernels, first, top, solution)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp), intent(in), contiguous :: kernels(:, :, :)
      integer, intent(in) :: first, top
      type(solution_t), intent(inout) :: solution
      real(dp) :: growth(size(prior%shift_std)), by_vpv, by_log_vsv, by_log_vsh, stretch
      integer :: b, i, j, k, last

      last = first + size(kernels, 1) - 1
      do b = 1, size(growth)
         growth(b) = exp(sample%shift(b))
      end do
      do j = 1, solution%n
         k = j - top + 1
         associate (slab => solution%slabs(j), by => solution%integral)
            do b = 1, merge(size(growth), 0, k > 0)
               stretch = prior%stretch(slab%cell, b)*growth(b)*(slab%foot - slab%top)
               if (abs(stretch) > 0) solution%by_shift(first:last, b) = solution%by_shift(first:last, b) &
                                                                        + stretch*kernels(:, k, by_thickness)
            end do
            if (k < 1 .or. prior%nature(slab%cell, 1) < free) then
               by(first:last, j, :) = 0
            else if (size(kernels, 3) == by_rho) then
               !$omp simd
               do i = 1, size(kernels, 1)
                  by(first + i - 1, j, of_vs) = slab%row(by_vs)*kernels(i, k, by_vs) &
                                                + slab%vp_by_vs*kernels(i, k, by_vp) &
                                                + slab%rho_by_vs*kernels(i, k, by_rho)
                  by(first + i - 1, j, of_ratio) = slab%vp_by_ratio*kernels(i, k, by_vp)
               end do
            else
               !$omp simd private(by_vpv, by_log_vsv, by_log_vsh)
               do i = 1, size(kernels, 1)
                  by_vpv = kernels(i, k, by_vp) + (slab%row(by_vph)/slab%row(by_vp))*kernels(i, k, by_vph)
                  by_log_vsv = slab%row(by_vs)*kernels(i, k, by_vs)
                  by_log_vsh = slab%row(by_vsh)*kernels(i, k, by_vsh)
                  by(first + i - 1, j, of_vs) = by_log_vsv + by_log_vsh + slab%vp_by_vs*by_vpv &
                                                + slab%rho_by_vs*kernels(i, k, by_rho)
                  by(first + i - 1, j, of_ratio) = slab%vp_by_ratio*by_vpv
                  by(first + i - 1, j, of_xi) = (by_log_vsh - (slab%xi/2)*by_log_vsv)*(1/(2 + slab%xi))
               end do
            end if
         end associate
      end do
   end subroutine to_fields

   !> Find the intercept, and sum the kernels of the slabs downward.
   pure subroutine integrate(sample, solution)
      type(sample_t), intent(in) :: sample
      type(solution_t), intent(inout) :: solution
      integer :: b, f, j

      solution%intercept(:size(solution%values)) = solution%values
      do b = 1, size(solution%by_shift, 2)
         solution%intercept = solution%intercept - sample%shift(b)*solution%by_shift(:, b)
      end do
      do f = 1, fields
         do j = 1, merge(solution%n, 0, sample%field(f)%count > 0)
            associate (slab => solution%slabs(j), by => solution%integral)
               solution%intercept = solution%intercept - slab%field(f)*by(:, j, f)
               if (f == of_vs) solution%moment(:, j) = solution%moment(:, j - 1) + (slab%top + slab%foot)/2*by(:, j, f)
               by(:, j, f) = by(:, j - 1, f) + by(:, j, f)
            end associate
         end do
      end do
   end subroutine integrate

end module hpcdisp_sample_forward
