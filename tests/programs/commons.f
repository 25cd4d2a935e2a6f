c     As a Fortran code: the common blocks, EXTERNAL grobfd, epseqn unset,
c     and the older name. The minimum is 0 at (1, 1).
      subroutine obj(nparam, j, x, fj)
      double precision x(nparam), fj, cached, objeps, objrep, glgeps
      logical xisnew
      common /fsqpus/ objeps, objrep, glgeps, xisnew
      common /fsqpst/ nstop
      common /mine/ ncalls
      save cached
      if (xisnew) cached = (x(1) - 1)**2 + (x(2) - x(1)**2)**2
      xisnew = .false.
      ncalls = ncalls - 1
      if (ncalls .eq. 0) nstop = 0
      fj = cached
      end

      subroutine gradob(nparam, j, x, gradf, dummy)
      double precision x(nparam), gradf(nparam)
      external dummy
      call grobfd(nparam, j, x, gradf, dummy)
      end

      subroutine solve(solver, grad, iprint)
      double precision x(2), bl(2), bu(2), f(1), g(1), w(3)
      integer iw(1)
      external solver, obj, grad, grcnfd
      x = 0
      bl = -9
      bu = 9
      w = 7
      call solver(2, 1, 0, 0, 0, 0, 100, iprint, 100, inform, 1d10,
     &            1d-7, -3d99, 0d0, bl, bu, x, f, g, iw, 1, w, 2,
     &            obj, obj, grad, grcnfd)
      print *, 'result', inform, x, f, w(3)
      end
