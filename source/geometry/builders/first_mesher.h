#pragma once

#include <emi/input/parameters.h>

/// For kinds of geometry whose mesh has changed since release 0.1.0. Each has a `mesher` key, whose
/// last choice gives the mesh of that release, and `older` is a key that it had then.
namespace emi::builders {

/// Whether the section is from a parameters.prm that lacks the key.
bool is_record_without_mesher(const Section &kind, const Key &mesher, const Key &older);

/// The release's checkpoints need its mesh, and so does a parameters.prm without the key. The
/// default is then left unread, and this run's parameters.prm lacks it too.
bool needs_first_mesher(const Section &kind, const Key &mesher, const Key &older);

} // namespace emi::builders
