// Package errno knows the errors that Windows numbers in its own way. Package syscall
// has names such as ENOSPC there too, but no call returns them.
package errno
