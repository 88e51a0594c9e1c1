package recovery

import (
	"fmt"
	"math/big"
	"strings"

	"coffer/internal/fail"
)

// Twenty-five digits hold 83 bits. Digits can be read out in any language,
// and none sounds like another on a bad line as b, d and p do.
const (
	codeGroups = 5
	groupSize  = 5
)

// Code is the check code of the whole request, such as
// 40213-99807-11532-68004-27719. The convener reads it to each member, and so
// vouches for the file that reached them by a channel anyone could write to.
func (r *Request) Code() string {
	id := r.ID()
	rest, group, base := new(big.Int).SetBytes(id[:]), new(big.Int), big.NewInt(100_000)
	groups := make([]string, codeGroups)
	for i := range groups {
		rest.DivMod(rest, base, group)
		groups[i] = fmt.Sprintf("%0*d", groupSize, group.Int64())
	}
	return strings.Join(groups, "-")
}

// CheckCode compares the code that a member was told, with any spacing. Its
// error never holds the right code, or a hurried member would copy that.
func (r *Request) CheckCode(told string) error {
	digits := onlyDigits(told)
	if len(digits) != codeGroups*groupSize {
		return fail.New(fail.ErrRefused, "a check code has %d digits, and this has %d", codeGroups*groupSize, len(digits)).
			Hint("call the convener yourself, on a number you already know, and ask them to read it out")
	}
	var wrong []int
	for i, want := range strings.Split(r.Code(), "-") {
		if digits[i*groupSize:][:groupSize] != want {
			wrong = append(wrong, i+1)
		}
	}
	switch len(wrong) {
	case 0:
		return nil
	case 1:
		return fail.New(fail.ErrRefused, "group %d of the check code does not match this request", wrong[0]).
			Hint("ask the convener to read that group again; if it still differs, do not approve")
	}
	return fail.New(fail.ErrRefused, "the check code does not match this request").
		Hint("this file is not the one the convener wrote: it is an older one, or someone replaced it").
		Hint("do not approve it, and tell the convener")
}

func onlyDigits(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case '0' <= r && r <= '9':
			return r
		case '０' <= r && r <= '９': // as an East Asian input method types them
			return r - '０' + '0'
		}
		return -1
	}, s)
}
