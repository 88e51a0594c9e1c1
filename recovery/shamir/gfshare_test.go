package shamir

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"coffer/internal/rig"
)

func TestGfcombineReadsOurShares(t *testing.T) {
	rig.Need(t, "gfcombine", "libgfshare-bin")
	dir := t.TempDir()
	shares := mustSplit(t, 4, MaxShares)
	args := []string{"-o", filepath.Join(dir, "secret")}
	for _, i := range []int{254, 0, 127, 40} {
		path := filepath.Join(dir, fmt.Sprintf("share.%03d", shares[i].X))
		if err := os.WriteFile(path, shares[i].Y, 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	if out, err := exec.CommandContext(t.Context(), "gfcombine", args...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if got, err := os.ReadFile(args[1]); err != nil || !bytes.Equal(got, testSecret) {
		t.Fatalf("gfcombine gave %q, %v", got, err)
	}
}

func TestWeReadGfsplitShares(t *testing.T) {
	rig.Need(t, "gfsplit", "libgfshare-bin")
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, testSecret, 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.CommandContext(t.Context(), "gfsplit", "-m", "5", "-n", "3", path).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	files, err := filepath.Glob(path + ".*")
	if err != nil || len(files) < 3 {
		t.Fatalf("gfsplit wrote %v, %v", files, err)
	}
	var shares []Share
	for _, file := range files[:3] {
		x, err := strconv.ParseUint(filepath.Ext(file)[1:], 10, 8)
		if err != nil {
			t.Fatal(err)
		}
		y, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		shares = append(shares, Share{byte(x), y})
	}
	if got, err := Combine(shares); err != nil || !bytes.Equal(got, testSecret) {
		t.Fatalf("got %q, %v", got, err)
	}
}
