!> A stack of uniform isotropic layers.
module hpcdisp_layered_model
   use hpcdisp_constants, only: dp, by_thickness, by_vp, by_vs, by_rho, parameters
   implicit none (type, external)
   private

   !> The last layer is the half-space, whose thickness is unused. Fluid layers (vs = 0) lie on top.
   type, public :: model_t
      real(dp), allocatable :: thickness(:), vp(:), vs(:), rho(:)
   end type model_t

   public :: model_from_table, table_from_model

contains

   pure function model_from_table(table) result(model)
      real(dp), intent(in) :: table(:, :)
      type(model_t) :: model

      model = model_t(table(:, by_thickness), table(:, by_vp), table(:, by_vs), table(:, by_rho))
   end function model_from_table

   pure function table_from_model(model) result(table)
      type(model_t), intent(in) :: model
      real(dp) :: table(size(model%vs), parameters)

      table(:, by_thickness) = model%thickness
      table(:, by_vp) = model%vp
      table(:, by_vs) = model%vs
      table(:, by_rho) = model%rho
   end function table_from_model

end module hpcdisp_layered_model
