!> Kinds, sizes and codes that the whole core shares.
module hpcdisp_constants
   use, intrinsic :: iso_c_binding, only: c_double
   use, intrinsic :: iso_fortran_env, only: int64
   implicit none (type, external)
   private

   integer, parameter, public :: dp = c_double
   real(dp), parameter, public :: pi = acos(-1.0_dp)
   !> The quiet NaN, from its bits: using ieee_arithmetic makes gfortran save the FPU state at every call.
   real(dp), parameter, public :: nan = transfer(9221120237041090560_int64, 1.0_dp)

   !> The number of periods that are solved side by side, each in one "lane" of a vector. It is the same for every
   !> instruction set, so that all take the same steps.
   integer, parameter, public :: lanes = 8

   integer, parameter, public :: rayleigh = 0, love = 1

   public :: exists

contains

   !> Return false for NaN, which marks a mode that is not trapped. Velocities and roots are never huge.
   elemental logical function exists(x)
      real(dp), intent(in) :: x

      exists = abs(x) < huge(x)
   end function exists

end module hpcdisp_constants
