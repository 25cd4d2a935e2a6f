# Relinks a CFSQP and an FFSQP program. RUN is a Python that has rfsqp; BUILD is an absolute folder.
RUN ?= python3
BUILD ?= $(CURDIR)/build
FORTRAN ?= gfortran
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
LINK = -L "$(BUILD)/fsqp/lib" -Wl,-rpath,"$(BUILD)/fsqp/lib" -lfsqp

.PHONY: c fortran library

c: library
	$(CC) -O2 $(HERE)envelope_main.c $(HERE)envelope.c -I "$(BUILD)/fsqp/include" $(LINK) -lm -o "$(BUILD)/envelope"
	"$(BUILD)/envelope"

fortran: library
	$(FORTRAN) -O2 $(HERE)hs71_main.f $(HERE)hs71.f $(LINK) -o "$(BUILD)/hs71"
	"$(BUILD)/hs71"

library:
	"$(RUN)" -m rfsqp.link "$(BUILD)/fsqp"
