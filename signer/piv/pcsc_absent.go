//go:build !(windows || (cgo && (darwin || piv)))

package piv

import "runtime"

func readers() ([]string, error) { return nil, Supported() }

func open(string) (card, error) { return nil, Supported() }

// Supported returns nil if this build can reach cards, or else how to get one that can.
func Supported() error {
	problem := absent(nil, "this build of Coffer has no YubiKey support")
	if runtime.GOOS == "linux" {
		return problem.Hint(`run "make" in Coffer's source folder, which installs libpcsclite-dev and builds with -tags piv`)
	}
	return problem.Hint(`run "CGO_ENABLED=1 go install -tags piv ./cmd/coffer" in Coffer's source folder`)
}
