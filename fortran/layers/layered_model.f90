!> A stack of uniform layers, which may be radially anisotropic, lossy or fluid.
module hpcdisp_layered_model
   use hpcdisp_constants, only: dp, pi
   use hpcdisp_material, only: material_t, material_of
   implicit none (type, external)
   private

   !> The columns of a model's table, which are also the last index of an array of kernels. The table of an isotropic,
   !> elastic model ends after the density. The losses, 1/Qkappa and 1/Qmu, have no kernels.
   integer, parameter, public :: by_thickness = 1, by_vp = 2, by_vs = 3, by_rho = 4, by_vph = 5, by_vsh = 6, &
                                 by_eta = 7, bulk_loss = 8, shear_loss = 9

   !> The last layer is the half-space, which is solid and whose thickness is unused. A fluid has vs = 0.
   type, public :: model_t
      !> table(layer, column)
      real(dp), allocatable :: table(:, :)
      !> The frequency at which the velocities hold, or 0 if they are the same at all frequencies.
      real(dp) :: reference_omega = 0
      !> The radius in km with which the model is flattened, or 0 for a flat Earth.
      real(dp) :: radius = 0
   end type model_t

   public :: model_from_table, is_plain, kernel_columns, layer_material, has_buried_fluid

contains

   pure function model_from_table(table, reference_period, radius) result(model)
      real(dp), intent(in) :: table(:, :), reference_period, radius
      type(model_t) :: model

      allocate (model%table, source=table)
      model%radius = radius
      if (reference_period <= 0 .or. is_plain(model)) return
      if (any(abs(table(:, bulk_loss:)) > 0)) model%reference_omega = 2*pi/reference_period
   end function model_from_table

   !> Return whether the table has only the columns of an isotropic, elastic model.
   pure logical function is_plain(model)
      type(model_t), intent(in) :: model

      is_plain = size(model%table, 2) == by_rho
   end function is_plain

   !> Return how many of the table's columns have kernels.
   pure integer function kernel_columns(model)
      type(model_t), intent(in) :: model

      kernel_columns = min(size(model%table, 2), by_eta)
   end function kernel_columns

   !> Return the material of one layer of a model that has all the columns.
   pure type(material_t) function layer_material(model, j)
      type(model_t), intent(in) :: model
      integer, intent(in) :: j

      associate (t => model%table)
         layer_material = material_of([0.0_dp, t(j, by_vp), t(j, by_vph), t(j, by_vs), t(j, by_vsh), t(j, by_eta), &
                                       t(j, by_rho), t(j, bulk_loss), t(j, shear_loss)])
      end associate
   end function layer_material

   !> Return whether a fluid lies under a solid.
   pure logical function has_buried_fluid(model)
      type(model_t), intent(in) :: model

      associate (vs => model%table(:, by_vs))
         has_buried_fluid = any(vs(2:) <= 0 .and. vs(:size(vs) - 1) > 0)
      end associate
   end function has_buried_fluid

end module hpcdisp_layered_model
