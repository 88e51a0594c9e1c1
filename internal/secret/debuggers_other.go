//go:build unix && !linux && !darwin

package secret

// These systems have no call for it.
func denyDebuggers() error { return nil }
