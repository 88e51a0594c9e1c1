//go:build !(linux && piv)

package paging

// ExpectPass does nothing in a build without C, or away from Linux.
func ExpectPass() {}
