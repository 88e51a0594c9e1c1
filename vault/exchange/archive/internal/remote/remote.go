// Package remote keeps named objects in a folder or an S3-compatible store.
package remote

import (
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"coffer/internal/fail"
)

// The errors that a caller acts on.
var (
	ErrMissing  = errors.New("it is missing")
	ErrTaken    = errors.New("its name is taken")
	ErrTooLarge = errors.New("it is too large")
)

// Store is a place for objects, whose names have slashes. It is safe for
// concurrent use, and an object appears whole or not at all.
type Store interface {
	// String names the place, the same for every spelling of it, and holds no secret.
	String() string
	// List gives the size of each object under a folder, by name.
	List(ctx context.Context, folder string) (map[string]int64, error)
	// Get reads an object of at most limit bytes.
	Get(ctx context.Context, name string, limit int) ([]byte, error)
	Put(ctx context.Context, name string, data []byte) error
	// Create is Put, but fails with ErrTaken rather than replace an object.
	Create(ctx context.Context, name string, data []byte) error
	// Delete succeeds if the object is gone already.
	Delete(ctx context.Context, name string) error
}

// Open reads an address, and changes nothing. Its errors do not repeat the
// address, which may hold a password.
func Open(address string, getenv func(string) string) (Store, error) {
	scheme, _, isURL := strings.Cut(address, "://")
	if address == "" {
		return nil, badAddress("the archive's address is empty")
	}
	if !isURL {
		if err := refuseSlip(address); err != nil {
			return nil, err
		}
		return openFolder(address)
	}
	u, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	switch strings.ToLower(scheme) {
	case "file":
		if u.Host != "" && u.Host != "localhost" || u.Path == "" {
			return nil, badAddress("a file URL needs three slashes and a path")
		}
		if drive := strings.TrimPrefix(u.Path, "/"); filepath.VolumeName(drive) != "" {
			return openFolder(drive)
		}
		return openFolder(u.Path)
	case "s3", "http", "https":
		return openS3(u, getenv)
	}
	return nil, badAddress("an archive cannot be kept at that kind of URL")
}

// refuseSlip stops what is seldom meant as a folder, unless there is one of that
// name. A push would make it, and leave the copy on the vault's own disk.
func refuseSlip(address string) error {
	if info, err := os.Stat(address); err == nil && info.IsDir() {
		return nil
	} else if err == nil {
		return badAddress("the archive's address names a file")
	}
	host, rest, _ := strings.Cut(address, ":")
	switch {
	case address != strings.TrimSpace(strings.TrimPrefix(address, "\uFEFF")) || strings.ContainsFunc(address, unicode.IsControl):
		return fail.New(fail.ErrUsage, "the archive's address has a space at one end, or an invisible character").
			Hint("remove it; a file saved on Windows may have added it")
	case strings.ContainsAny(address[:1], `"'`) || strings.HasPrefix(address, "~/"):
		return fail.New(fail.ErrUsage, "the archive's address starts with %s, which the shell left as it was", address[:1]).
			Hint("give the folder's whole path")
	// One letter is a drive, and a digit after the colon is a time of day.
	case host != address && len(host) > 1 && madeOf(host, "@.-_") && (rest == "" || rest[0] < '0' || rest[0] > '9'):
		return fail.New(fail.ErrUsage, "an archive cannot be kept at HOST:PATH, as scp and rclone write it").
			Hint("mount it and give the folder, or give s3://BUCKET/PREFIX; for a folder of that name, start with ./")
	}
	return nil
}

func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil:
		return nil, badAddress("that is not a URL")
	case u.User != nil || strings.ContainsAny(address, "?#"):
		return nil, fail.New(fail.ErrUsage, "an archive's URL takes no user, password, query or fragment").
			Hint("put the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	return u, nil
}

func badAddress(problem string) error {
	return fail.New(fail.ErrUsage, "%s", problem).Hint("give a folder, s3://BUCKET/PREFIX or https://HOST/BUCKET/PREFIX")
}
