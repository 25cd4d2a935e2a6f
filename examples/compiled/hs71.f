c     A model in the style of FFSQP, with nothing in it for this package.
c     It is problem 71 of Hock and Schittkowski; the minimum is 17.0140173.

      subroutine obj(nparam, j, x, fj)
      integer nparam, j
      double precision x(nparam), fj
      fj = x(1) * x(4) * (x(1) + x(2) + x(3)) + x(3)
      end

      subroutine gradob(nparam, j, x, gradfj, dummy)
      integer nparam, j
      double precision x(nparam), gradfj(nparam)
      external dummy
      gradfj(1) = x(4) * (2 * x(1) + x(2) + x(3))
      gradfj(2) = x(1) * x(4)
      gradfj(3) = x(1) * x(4) + 1
      gradfj(4) = x(1) * (x(1) + x(2) + x(3))
      end

      subroutine constr(nparam, j, x, gj)
      integer nparam, j
      double precision x(nparam), gj
      if (j .eq. 1) then
         gj = 25 - x(1) * x(2) * x(3) * x(4)
      else
         gj = x(1)**2 + x(2)**2 + x(3)**2 + x(4)**2 - 40
      end if
      end

      subroutine gradcn(nparam, j, x, gradgj, dummy)
      integer nparam, j
      double precision x(nparam), gradgj(nparam)
      external dummy
      call grcnfd(nparam, j, x, gradgj, dummy)
      end
