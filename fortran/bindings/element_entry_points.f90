!> The entry points of the spectral elements. core.pyf.in declares them to f2py, and Python has checked every argument.
!>
!> A model is its table(row, column) and its `body`, whose numbers are the components of body_t in their order.
!> Kernels are (row, period, property). They are empty unless they are `wanted`.
module hpcdisp_element_entry_points
   use, intrinsic :: iso_c_binding, only: c_int
   use hpcdisp_constants, only: dp, rayleigh
   use hpcdisp_intervals, only: body_t
   use hpcdisp_material, only: derivatives
   use hpcdisp_medium, only: medium_t, prepare_medium
   use hpcdisp_mode_shape, only: eigenfunctions
   use hpcdisp_modes, only: solve_modes
   use hpcdisp_surface_motion, only: load_response
   implicit none (type, external)
   private

   public :: call_modes, call_load_response, call_mode_shape

contains

   pure type(body_t) function body_of(body)
      real(dp), intent(in) :: body(8)

      body_of = body_t(body(1) > 0, body(2), body(3), body(4), body(5), body(6), body(7), body(8))
   end function body_of

   pure subroutine call_modes(rows, columns, table, body, n, periods, guesses, wave, mode, kind, wanted, values, &
                              kernels, probes) bind(c, name="hpcdisp_call_modes")
      integer(c_int), intent(in), value :: rows, columns, n, wave, mode, kind, wanted
      real(dp), intent(in) :: table(rows, columns), body(8), periods(n), guesses(n)
      real(dp), intent(out) :: values(n, 4), kernels(rows, n*wanted, derivatives)
      integer(c_int), intent(out) :: probes
      type(medium_t) :: medium

      call prepare_medium(table, body_of(body), wave, medium)
      call solve_modes(medium, mode, periods, guesses, kind, values, kernels, probes)
   end subroutine call_modes

   pure subroutine call_load_response(rows, columns, table, body, n, periods, speeds, wanted, values, kernels, probes) &
      bind(c, name="hpcdisp_call_element_load")
      integer(c_int), intent(in), value :: rows, columns, n, wanted
      real(dp), intent(in) :: table(rows, columns), body(8), periods(n), speeds(n)
      real(dp), intent(out) :: values(n), kernels(rows, n*wanted, derivatives)
      integer(c_int), intent(out) :: probes
      type(medium_t) :: medium

      call prepare_medium(table, body_of(body), rayleigh, medium)
      call load_response(medium, periods, speeds, values, kernels, probes)
   end subroutine call_load_response

   pure subroutine call_mode_shape(rows, columns, table, body, period, wave, mode, n, depths, fields, probes) &
      bind(c, name="hpcdisp_call_mode_shape")
      integer(c_int), intent(in), value :: rows, columns, wave, mode, n
      real(dp), intent(in), value :: period
      real(dp), intent(in) :: table(rows, columns), body(8), depths(n)
      real(dp), intent(out) :: fields(n, 4)
      integer(c_int), intent(out) :: probes
      type(medium_t) :: medium

      call prepare_medium(table, body_of(body), wave, medium)
      call eigenfunctions(medium, period, mode, depths, fields, probes)
   end subroutine call_mode_shape

end module hpcdisp_element_entry_points
