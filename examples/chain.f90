! The lowest modes of a chain of springs, from Fortran's own compressed rows, which count from 1.
!
!     gfortran chain.f90 $(pkg-config --libs eigenslice) -o chain && ./chain
program chain
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function es_solver_create() bind(c)
      import
    end function
    subroutine es_solver_destroy(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end subroutine
    integer(c_int) function es_solver_set(solver, key, text) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: key(*), text(*)
    end function
    integer(c_int) function es_solver_set_sparse(solver, role, rows, is_complex, offsets, columns, values) bind(c)
      import
      type(c_ptr), value :: solver, offsets, columns, values
      integer(c_int), value :: role, is_complex
      integer(c_int64_t), value :: rows
    end function
    integer(c_int) function es_solver_run(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int64_t) function es_solver_count(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_eigenvalues(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
  end interface

  integer(c_int), parameter :: es_matrix = 0, es_success = 0
  integer(c_int64_t), parameter :: rows = 1000
  integer(c_int64_t), target :: offsets(rows + 1)
  integer(c_int32_t), target :: columns(3 * rows - 2)
  real(c_double), target :: values(3 * rows - 2)
  real(c_double), pointer :: eigenvalues(:)
  type(c_ptr) :: solver
  integer :: i, j, next

  next = 1
  do i = 1, rows
    offsets(i) = next
    do j = max(i - 1, 1), min(i + 1, int(rows))
      columns(next) = j
      values(next) = merge(2, -1, i == j)
      next = next + 1
    end do
  end do
  offsets(rows + 1) = next

  solver = es_solver_create()
  if (.not. c_associated(solver)) error stop "out of memory"
  if (es_solver_set_sparse(solver, es_matrix, rows, 0, c_loc(offsets), c_loc(columns), c_loc(values)) /= es_success) &
    error stop "the matrix was refused"
  if (es_solver_set(solver, "lowest" // c_null_char, "5" // c_null_char) /= es_success) error stop "bad setting"
  if (es_solver_run(solver) /= es_success) error stop "the run is not complete"
  call c_f_pointer(es_solver_eigenvalues(solver), eigenvalues, [es_solver_count(solver)])
  print "(es22.15)", eigenvalues
  call es_solver_destroy(solver)
end program
