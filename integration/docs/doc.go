// Package docs holds the tests that keep the documentation true.
//
// The blocks of a page that are fenced as "sh" are run, in order, as one script.
// Those that need root, a container engine or another machine are fenced as
// "shell", and are not.
package docs
