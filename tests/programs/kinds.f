c     Sets every byte that the library may overlook, whatever sizes the flags give its numbers.
c     The nearest point to (2, 1) with x(1) <= 1.5 and x(2) <= x(1) - 1 is (1.5, 0.5).
      subroutine obj(nparam, j, x, fj)
      double precision x(nparam), fj
      if (nparam .ne. 2 .or. j .ne. 1) stop 2
      fj = (x(1) - 2)**2 + (x(2) - 1)**2
      end

      subroutine constr(nparam, j, x, gj)
      double precision x(nparam), gj
      if (nparam .ne. 2 .or. j .ne. 1) stop 3
      gj = x(2) - x(1) + 1
      end

      subroutine gradcn(nparam, j, x, gradg, dummy)
      double precision x(nparam), gradg(nparam)
      external dummy
      if (nparam .ne. 2 .or. j .ne. 1) stop 4
      call grcnfd(nparam, j, x, gradg, dummy)
      end

      program main
      double precision x(2), bl(2), bu(2), f(1), g(1), w(3)
      double precision objeps, objrep, glgeps
      logical xisnew
      integer iw(1), inform(2)
      common /fsqpus/ objeps, objrep, glgeps, xisnew
      common /fsqpst/ nstop
      external obj, constr, grobfd, gradcn
      if (objeps .ne. -1 .or. glgeps .ne. -1) stop 5
      if (.not. xisnew .or. nstop .ne. 1) stop 6
      x = 0
      bl = -1d30
      bu = 1.5d0
      inform = -1
      call ffsqp(2, 1, 1, 1, 0, 0, 100, 0, 100, inform(1), 1d30, 1d-7,
     &           0d0, 0d0, bl, bu, x, f, g, iw, 1, w, 3,
     &           obj, constr, grobfd, gradcn)
      print *, inform, x, f, g, w
      end
