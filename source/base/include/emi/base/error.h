#pragma once

// The parts throw the same errors that the library's users catch.
#include <emi/error.h>
