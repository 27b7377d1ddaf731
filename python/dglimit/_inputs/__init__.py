"""A problem's velocity, boundary values, source and flux on one part, in the forms that C++ takes."""
