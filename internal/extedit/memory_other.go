//go:build !linux

package extedit

func writableMemory(string) bool { return false }
