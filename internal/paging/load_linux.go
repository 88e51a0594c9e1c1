//go:build piv

package paging

// A build with PIV has C in it already, and so can act before Go's runtime starts.

/*
#include <malloc.h>
#include <sys/mman.h>

extern char __executable_start, edata;

__attribute__((constructor)) static void load_quickly(void) {
	// Package initialisers lie all over the program. A kernel that reads it in
	// large pieces maps them sooner, in this run and the later ones.
	madvise(&__executable_start, &edata - &__executable_start, MADV_HUGEPAGE);
#ifdef M_ARENA_MAX
	// Each new thread would map an arena, for a few bytes.
	mallopt(M_ARENA_MAX, 1);
#endif
}
*/
import "C"
