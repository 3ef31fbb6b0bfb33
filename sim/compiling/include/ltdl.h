/* NEST's headers name this one opaque type of libltdl. Used only where the real header is absent. */
#pragma once
typedef struct lt__handle* lt_dlhandle;
