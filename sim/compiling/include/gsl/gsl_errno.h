/* Used only where GSL's own headers are absent; see gsl_odeiv.h. */
#pragma once
enum { GSL_SUCCESS = 0 };
