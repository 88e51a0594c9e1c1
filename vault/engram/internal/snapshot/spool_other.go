//go:build !unix

package snapshot

func allocate(size int) ([]byte, error) { return make([]byte, size), nil }

func free(memory []byte) { clear(memory) }

func shed(pages []byte) { clear(pages) }
