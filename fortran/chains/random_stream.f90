!> Random numbers from the generator xoshiro256+ (Blackman and Vigna 2021). The caller gives the seed.
module hpcdisp_random_stream
   use, intrinsic :: iso_fortran_env, only: int64
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   type, public :: stream_t
      !> Any four words that are not all zero.
      integer(int64) :: state(4)
   end type stream_t

   public :: uniform, one_of, log_uniform, normal, fill_normal, passes

contains

   !> Return a number between 0 and 1, and never either of them.
   real(dp) function uniform(stream)
      type(stream_t), intent(inout) :: stream
      integer(int64) :: carried

      associate (s => stream%state)
         ! Only the upper 52 bits are added, so the sum cannot overflow.
         uniform = (real(ibits(shiftr(s(1), 12) + shiftr(s(4), 12), 0, 52), dp) + 0.5_dp)*2.0_dp**(-52)
         carried = shiftl(s(2), 17)
         s(3) = ieor(s(3), s(1))
         s(4) = ieor(s(4), s(2))
         s(2) = ieor(s(2), s(3))
         s(1) = ieor(s(1), s(4))
         s(3) = ieor(s(3), carried)
         s(4) = ishftc(s(4), 45)
      end associate
   end function uniform

   !> Return a whole number from 1 to n.
   integer function one_of(stream, n)
      type(stream_t), intent(inout) :: stream
      integer, intent(in) :: n

      one_of = min(1 + int(n*uniform(stream)), n)
   end function one_of

   !> Return a number between two positive ones, whose logarithm is uniform.
   real(dp) function log_uniform(stream, low, high)
      type(stream_t), intent(inout) :: stream
      real(dp), intent(in) :: low, high

      log_uniform = low*exp(uniform(stream)*log(high/low))
   end function log_uniform

   real(dp) function normal(stream)
      type(stream_t), intent(inout) :: stream
      real(dp) :: values(1)

      call fill_normal(stream, values)
      normal = values(1)
   end function normal

   !> Fill an array with standard normal numbers, by Marsaglia's polar method.
   subroutine fill_normal(stream, values)
      type(stream_t), intent(inout) :: stream
      real(dp), intent(out) :: values(:)
      real(dp) :: x, y, square, factor
      integer :: i

      do i = 1, size(values), 2
         do
            x = 2*uniform(stream) - 1
            y = 2*uniform(stream) - 1
            square = x**2 + y**2
            if (square < 1) exit
         end do
         factor = sqrt(-2*log(square)/square)
         values(min(i + 1, size(values))) = y*factor
         values(i) = x*factor
      end do
   end subroutine fill_normal

   !> Return true with the probability min(1, exp(log_ratio)), and false for NaN.
   logical function passes(stream, log_ratio)
      type(stream_t), intent(inout) :: stream
      real(dp), intent(in) :: log_ratio

      passes = log(uniform(stream)) < log_ratio
   end function passes

end module hpcdisp_random_stream
