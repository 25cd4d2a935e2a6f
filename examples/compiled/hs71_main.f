c     An FFSQP main program for hs71.f. `make fortran-example` relinks it.

      program main
      integer iw(100), inform
      double precision x(4), bl(4), bu(4), f(1), g(2), w(500)
      external obj, constr, gradob, gradcn
      data x /1d0, 5d0, 5d0, 1d0/, bl /4*1d0/, bu /4*5d0/

      call ffsqp(4, 1, 1, 1, 1, 1, 100, 1, 500, inform, 1d10, 1d-7,
     &           7d-6, 0d0, bl, bu, x, f, g, iw, 100, w, 500,
     &           obj, constr, gradob, gradcn)
      print '(a, i0, a, f10.7)', 'inform = ', inform, ', f = ', f(1)
      if (inform .ne. 0) stop 1
      end
