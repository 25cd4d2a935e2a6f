      program main
      double precision objeps, objrep, glgeps
      logical xisnew
      common /fsqpus/ objeps, objrep, glgeps, xisnew
      common /mine/ ncalls
      external ffsqp, fsqpd, grobfd, gradob
      call solve(ffsqp, grobfd, 0)
      call solve(fsqpd, gradob, 1)
      ncalls = 8
      call solve(ffsqp, grobfd, 0)
      objeps = 1d-2
      call solve(ffsqp, grobfd, 0)
      end
