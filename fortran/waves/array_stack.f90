!> The array stack of Zhai et al. (2019) in one narrow band, and the maxima of its envelope.
!>
!> A narrow band has few frequencies, so only those are stacked. The envelope is then peak on a coarse grid of times,
!> by an FFT that the caller does, and only its maxima are evaluated exactly.
module hpcdisp_array_stack
   use hpcdisp_constants, only: dp, pi, lanes, nan
   implicit none (type, external)
   private

   public :: stack_band, find_maxima

   !> So many coarse maxima are refined for each one asked for, since refining changes their order and merges some.
   integer, parameter :: spare = 3
   !> The most that ln(power) may rise between samples. Next to a node, a fitted Gaussian would overestimate it.
   real(dp), parameter :: most_gain = 0.3_dp
   integer, parameter :: most_newton_steps = 30

contains

   !> Compute beams(v, k) = sum over stations s of spectra(k, s) * rotation(v, s)**(first_bin + k - 1).
   !> rotation is the phase shift of a station at the trial velocity v, from one frequency bin to the next.
   pure subroutine stack_band(rotation, spectra, first_bin, beams)
      complex(dp), intent(in) :: rotation(:, :), spectra(:, :)
      integer, intent(in) :: first_bin
      complex(dp), intent(out) :: beams(:, :)

      real(dp), allocatable, dimension(:, :) :: step_re, step_im, re, im
      real(dp) :: sum_re(lanes), sum_im(lanes), turned, a, b
      integer :: first, n, s, k, l

      allocate (step_re(lanes, size(rotation, 2)), step_im(lanes, size(rotation, 2)), source=0.0_dp)
      allocate (re, im, mold=step_re)
      do first = 0, size(rotation, 1) - 1, lanes
         n = min(lanes, size(rotation, 1) - first)
         step_re(:n, :) = real(rotation(first + 1:first + n, :))
         step_im(:n, :) = aimag(rotation(first + 1:first + n, :))
         call raise(size(re), step_re, step_im, first_bin, re, im)
         do k = 1, size(spectra, 1)
            sum_re = 0
            sum_im = 0
            do s = 1, size(rotation, 2)
               a = real(spectra(k, s))
               b = aimag(spectra(k, s))
               !$omp simd private(turned)
               do l = 1, lanes
                  sum_re(l) = sum_re(l) + (a*re(l, s) - b*im(l, s))
                  sum_im(l) = sum_im(l) + (a*im(l, s) + b*re(l, s))
                  turned = re(l, s)*step_re(l, s) - im(l, s)*step_im(l, s)
                  im(l, s) = re(l, s)*step_im(l, s) + im(l, s)*step_re(l, s)
                  re(l, s) = turned
               end do
            end do
            beams(first + 1:first + n, k) = cmplx(sum_re(:n), sum_im(:n), dp)
         end do
      end do
   end subroutine stack_band

   !> Raise complex numbers to a whole power, by repeated squaring.
   pure subroutine raise(n, base_re, base_im, power, re, im)
      integer, intent(in) :: n, power
      real(dp), intent(in) :: base_re(n), base_im(n)
      real(dp), intent(out) :: re(n), im(n)

      real(dp) :: turned
      integer :: bit, i

      re = 1
      im = 0
      do bit = bit_size(power) - leadz(power) - 1, 0, -1
         do i = 1, n
            turned = re(i)*re(i) - im(i)*im(i)
            im(i) = 2*re(i)*im(i)
            re(i) = turned
         end do
         if (.not. btest(power, bit)) cycle
         do i = 1, n
            turned = re(i)*base_re(i) - im(i)*base_im(i)
            im(i) = re(i)*base_im(i) + im(i)*base_re(i)
            re(i) = turned
         end do
      end do
   end subroutine raise

   !> Find the largest local maxima of the envelope, largest first. The list is filled up with NaN.
   !>
   !> field(v, j) is the inverse transform of the beams at the time (j - 1) / size(field, 2). Times are fractions of the
   !> transform's length. A maximum is its row (from 0, with a fraction), its time and its height. A peak on the edge of
   !> the velocities, or of the times from `earliest` to `latest`, does not count.
   pure subroutine find_maxima(beams, field, earliest, latest, maxima)
      complex(dp), intent(in) :: beams(:, :), field(:, :)
      real(dp), intent(in) :: earliest, latest
      real(dp), intent(out) :: maxima(:, :)

      real(dp), allocatable :: power(:, :), crests(:, :)
      real(dp) :: coarse(3, spare*size(maxima, 2)), peak(3), spacing, before, after
      integer :: first, last, v, j, i

      spacing = 1.0_dp/size(field, 2)
      first = floor(earliest/spacing)
      last = ceiling(latest/spacing)
      allocate (power(size(field, 1), first - 1:last + 1))
      do j = first - 1, last + 1
         i = modulo(j, size(field, 2)) + 1
         power(:, j) = real(field(:, i))**2 + aimag(field(:, i))**2 + tiny(power)
      end do

      ! Fit each row's peaks in time with Gaussians. The samples alone would hide the summit of a slanting ridge.
      allocate (crests(0:size(field, 1) + 1, first - 1:last + 1), source=0.0_dp)
      do j = first, last
         do v = 1, size(field, 1)
            if (power(v, j) <= power(v, j - 1) .or. power(v, j) < power(v, j + 1)) cycle
            before = log(power(v, j)/power(v, j - 1))
            after = log(power(v, j)/power(v, j + 1))
            crests(v, j) = power(v, j)*exp(min((before - after)**2/(8*(before + after) + tiny(after)), most_gain))
         end do
      end do
      coarse = 0
      do j = first, last
         do v = 1, size(field, 1)
            if (crests(v, j) <= crests(v - 1, j) .or. crests(v, j) < crests(v + 1, j)) cycle
            if (crests(v, j) < maxval(crests(v - 1:v + 1, j - 1:j + 1))) cycle
            call insert([real(v, dp), j*spacing, crests(v, j)], coarse)
         end do
      end do

      maxima = 0
      do i = 1, count(coarse(3, :) > 0)
         peak = summit(beams, nint(coarse(1, i)), coarse(2, i), spacing)
         if (peak(2) < earliest .or. peak(2) > latest) cycle
         if (any(maxima(3, :) > 0 .and. abs(maxima(1, :) - peak(1)) < 1 &
                 .and. abs(maxima(2, :) - peak(2)) < spacing/2)) cycle
         call insert(peak, maxima)
      end do
      do i = count(maxima(3, :) > 0) + 1, size(maxima, 2)
         maxima(:, i) = nan
      end do
   end subroutine find_maxima

   !> Insert a maximum into a list that is sorted by falling height, if it is high enough.
   pure subroutine insert(item, list)
      real(dp), intent(in) :: item(3)
      real(dp), intent(inout) :: list(:, :)

      integer :: position

      position = count(list(3, :) >= item(3)) + 1
      if (position > size(list, 2)) return
      list(:, position + 1:) = list(:, position:size(list, 2) - 1)
      list(:, position) = item
   end subroutine insert

   !> Climb from row to row along a crest to its summit. The height is 0 if that leads to the first or the last row.
   pure function summit(beams, start_row, start_time, spacing) result(peak)
      complex(dp), intent(in) :: beams(:, :)
      integer, intent(in) :: start_row
      real(dp), intent(in) :: start_time, spacing
      real(dp) :: peak(3)

      real(dp) :: time(-1:1), height(-1:1), shift
      integer :: row, way

      row = min(max(start_row, 2), size(beams, 1) - 1)
      time = start_time
      call crest(beams(row, :), spacing, time(0), height(0))
      peak = 0
      way = 0
      do
         ! A crest may end, and the search then lands on another. The row behind must be on the new one too.
         if (way == 0 .or. abs(time(0) - time(-way)) > spacing/2) then
            time([-1, 1]) = time(0)
            call crest(beams(row - 1, :), spacing, time(-1), height(-1))
            call crest(beams(row + 1, :), spacing, time(1), height(1))
         else
            call crest(beams(row + way, :), spacing, time(way), height(way))
         end if
         way = merge(1, -1, height(1) > height(-1))
         if (.not. height(way) > height(0)) exit
         row = row + way
         if (row == 1 .or. row == size(beams, 1)) return
         time([-way, 0]) = time([0, way])
         height([-way, 0]) = height([0, way])
      end do
      if (maxval(abs(time - time(0))) > spacing/2) then
         peak = [real(row - 1, dp), time(0), height(0)]
         return
      end if
      shift = (height(1) - height(-1))/max(2*(2*height(0) - height(1) - height(-1)), tiny(shift))
      peak = [row - 1 + shift, time(0) + shift*(time(1) - time(-1))/2, height(0) + shift*(height(1) - height(-1))/4]
   end function summit

   !> Move `time` to the nearest maximum of one beam's envelope, by Newton's method on its logarithm.
   pure subroutine crest(beam, spacing, time, height)
      complex(dp), intent(in) :: beam(:)
      real(dp), intent(in) :: spacing
      real(dp), intent(inout) :: time
      real(dp), intent(out) :: height

      complex(dp) :: z, f, df, half_ddf, slope
      real(dp) :: rise, bend, step
      integer :: iteration, k

      do iteration = 1, most_newton_steps
         z = cmplx(cos(2*pi*time), sin(2*pi*time), dp)
         f = 0
         df = 0
         half_ddf = 0
         do k = size(beam), 1, -1
            half_ddf = half_ddf*z + df
            df = df*z + f
            f = f*z + beam(k)
         end do
         height = abs(f)
         if (height < sqrt(tiny(height))) return
         ! These are the derivatives of ln|f| with respect to the angle of z.
         slope = z*df/f
         rise = -aimag(slope)
         bend = real(slope + 2*z*z*half_ddf/f - slope*slope)
         step = sign(spacing/2, rise)
         if (bend*pi*spacing > abs(rise)) step = rise/bend/(2*pi)
         time = time + step
         if (abs(step) < 1e-3_dp*spacing) then
            height = height*(1 + pi*rise*step)
            return
         end if
      end do
   end subroutine crest

end module hpcdisp_array_stack
