//go:build piv

package paging

/*
#cgo LDFLAGS: -Wl,--wrap=mmap
#include <stdatomic.h>
#include <sys/mman.h>

enum { heap_step = 4 << 20 };

static atomic_int huge;

static void want_huge_pages(void) { huge = 1; }

void *__real_mmap(void *, size_t, int, int, int, off_t);

// Go's runtime maps each step of its heap through the C library, if there is one.
void *__wrap_mmap(void *at, size_t size, int access, int flags, int file, off_t offset) {
	void *mapped = __real_mmap(at, size, access, flags, file, offset);
	if (huge && mapped != MAP_FAILED && access != PROT_NONE && flags == (MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED) && size % heap_step == 0) {
		madvise(mapped, size, MADV_HUGEPAGE);
	}
	return mapped;
}
*/
import "C"

import "unsafe"

// ExpectPass is for a command that opens every record, and so leaves a cipher
// behind for each. Faulting that heap in by 4 KB takes a tenth of its time, so
// the heap grows by huge pages from here on, as it does anyway on many systems.
// The first is fetched during the unlock: in a virtual machine that hands its
// free memory back, that takes milliseconds.
func ExpectPass() {
	C.want_huge_pages()
	go func() {
		// Large blocks lie end to end, and take no memory until they are written.
		const step, large = C.heap_step, 128 << 10
		skipped = make([]byte, large)
		rest := step - (uintptr(unsafe.Pointer(&skipped[0]))+large)%step
		skipped = make([]byte, max(rest, large)+1)
		skipped[len(skipped)-1] = 1
	}()
}

// skipped is the rest of the step that the heap was in, and the start of the next.
var skipped []byte
