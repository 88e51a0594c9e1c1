//go:build !(windows || (cgo && (darwin || piv)))

package piv

import "runtime"

func readers() ([]string, error) { return nil, notBuilt() }

func open(string) (card, error) { return nil, notBuilt() }

func notBuilt() error {
	problem := absent(nil, "this build of Coffer has no YubiKey support")
	if runtime.GOOS == "linux" {
		return problem.Hint(`run "make" in Coffer's source folder, which installs libpcsclite-dev and builds with -tags piv`)
	}
	return problem.Hint(`run "CGO_ENABLED=1 go install -tags piv ./cmd/coffer" in Coffer's source folder`)
}
