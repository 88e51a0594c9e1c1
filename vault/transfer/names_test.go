package transfer

import (
	"fmt"
	"testing"

	"coffer/internal/rig/vaultrig"
)

func TestANameThatComesManyTimesLosesNoRow(t *testing.T) {
	const rows = 3 * manyTimes
	taken := manyTimes + 4
	table, want := fmt.Sprintf("name,text\nr (%d),first\n", taken), files{fmt.Sprintf("r (%d)", taken): "first", "r": "1"}
	for row := 1; row <= rows; row++ {
		table += fmt.Sprintf("r,%d\n", row)
		if row >= taken {
			want[fmt.Sprintf("r (%d)", row+1)] = fmt.Sprint(row)
		} else if row > 1 {
			want[fmt.Sprintf("r (%d)", row)] = fmt.Sprint(row)
		}
	}
	v, dir := vaultrig.New(t), write(t, t.TempDir(), files{"t.csv": table})
	wantImport(t, v, dir, Options{}, fmt.Sprintf("imported %d prompts: %[1]d new", rows+1))
	wantImport(t, v, dir, Options{}, fmt.Sprintf("imported %d prompts: %[1]d unchanged", rows+1))
	wantVault(t, v, want)
}
