/* NESTML includes this header and uses nothing from it; see gsl_odeiv.h. */
#pragma once
