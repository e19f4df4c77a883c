! Eigenslice for Fortran 2018. A compiled module suits only one compiler, so this source is
! installed, and compiled with the program that uses it. eigenslice.h says what each call does.
!
! The functions that set or run return es_success or another result, and `message` then says why.
! Matrices and starting vectors are copied when they are given, so they may be sections or
! expressions. A solver must not be copied by assignment; it is freed when it goes out of scope.
module eigenslice
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: es_solver, es_real_product, es_complex_product

  integer, parameter, public :: es_success = 0, es_failure = 1, es_bad_input = 2, es_incomplete = 3
  integer, parameter, public :: es_matrix = 0, es_overlap = 1

  abstract interface
    ! These set each column of y to the matrix times that column of x.
    subroutine es_real_product(x, y)
      import
      real(c_double), intent(in) :: x(:, :)
      real(c_double), intent(out) :: y(:, :)
    end subroutine
    subroutine es_complex_product(x, y)
      import
      complex(c_double_complex), intent(in) :: x(:, :)
      complex(c_double_complex), intent(out) :: y(:, :)
    end subroutine
  end interface

  ! The library reads a matrix from here in each run.
  type :: held_matrix
    integer(c_int64_t) :: rows = 0
    integer(c_int64_t), allocatable :: offsets(:)
    integer(c_int32_t), allocatable :: columns(:)
    real(c_double), allocatable :: reals(:)
    complex(c_double_complex), allocatable :: complexes(:)
    procedure(es_real_product), pointer, nopass :: real_product => null()
    procedure(es_complex_product), pointer, nopass :: complex_product => null()
  end type

  type :: es_solver
    private
    type(c_ptr) :: handle = c_null_ptr
    type(held_matrix), pointer :: held(:) => null()
    character(:), allocatable :: refusal ! This module, and not the library, refused the last call.
  contains
    procedure, private :: set_text, set_integer, set_real, set_reals, set_logical
    procedure, private :: set_real_dense, set_complex_dense, set_real_start, set_complex_start
    procedure, private :: set_real_sparse, set_complex_sparse
    procedure, private :: set_long_real_sparse, set_long_complex_sparse
    procedure, private :: get_real_vectors, get_complex_vectors
    generic :: set => set_text, set_integer, set_real, set_reals, set_logical
    generic :: set_dense => set_real_dense, set_complex_dense
    generic :: set_sparse => set_real_sparse, set_complex_sparse, set_long_real_sparse, &
      set_long_complex_sparse
    generic :: set_start => set_real_start, set_complex_start
    generic :: get_eigenvectors => get_real_vectors, get_complex_vectors
    procedure :: set_real_product, set_complex_product, set_checkpoints, run, run_next, record
    procedure :: eigenvalues, residuals, errors, matvecs, message, warnings, summary
    final :: destroy
  end type

  ! Each interface is written out, since gfortran 12 loses `value` from one that is shared.
  interface
    integer(c_int) function es_solver_run(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int) function es_solver_run_next(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int) function es_solver_is_complex(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int64_t) function es_solver_rows(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int64_t) function es_solver_count(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int64_t) function es_solver_matvecs(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_eigenvalues(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_residuals(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_errors(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_eigenvectors(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_message(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_warnings(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function es_solver_summary(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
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
    integer(c_int) function es_solver_set_dense(solver, role, rows, is_complex, values) bind(c)
      import
      type(c_ptr), value :: solver, values
      integer(c_int), value :: role, is_complex
      integer(c_int64_t), value :: rows
    end function
    integer(c_int) function es_solver_set_sparse(solver, role, rows, is_complex, offsets, columns, &
                                                 values) bind(c)
      import
      type(c_ptr), value :: solver, offsets, columns, values
      integer(c_int), value :: role, is_complex
      integer(c_int64_t), value :: rows
    end function
    integer(c_int) function es_solver_set_product(solver, role, rows, is_complex, product, &
                                                  context) bind(c)
      import
      type(c_ptr), value :: solver, context
      type(c_funptr), value :: product
      integer(c_int), value :: role, is_complex
      integer(c_int64_t), value :: rows
    end function
    integer(c_int) function es_solver_set_start(solver, rows, count, is_complex, vectors) bind(c)
      import
      type(c_ptr), value :: solver, vectors
      integer(c_int64_t), value :: rows, count
      integer(c_int), value :: is_complex
    end function
    integer(c_int) function es_solver_set_checkpoints(solver, folder) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: folder(*)
    end function
    integer(c_int) function es_solver_record(solver, ledger) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: ledger(*)
    end function
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! ---- The solver's life ----

  ! Return the library's solver, which is made on first use.
  type(c_ptr) function opened(self)
    class(es_solver), intent(inout) :: self
    if (allocated(self%refusal)) deallocate (self%refusal)
    if (.not. c_associated(self%handle)) then
      allocate (self%held(es_matrix:es_overlap))
      self%handle = es_solver_create()
      if (.not. c_associated(self%handle)) error stop "eigenslice: out of memory"
    end if
    opened = self%handle
  end function

  impure elemental subroutine destroy(self)
    type(es_solver), intent(inout) :: self
    call es_solver_destroy(self%handle)
    if (associated(self%held)) deallocate (self%held)
    self%handle = c_null_ptr
  end subroutine

  ! ---- Settings ----

  integer function set_text(self, key, text)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: key, text
    set_text = es_solver_set(opened(self), trim(key)//c_null_char, trim(text)//c_null_char)
  end function

  integer function set_integer(self, key, number)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: key
    integer, intent(in) :: number
    character(32) :: text
    write (text, "(i0)") number
    set_integer = self%set_text(key, text)
  end function

  integer function set_real(self, key, number)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: key
    real(c_double), intent(in) :: number
    character(32) :: text
    write (text, "(g0.17)") number
    set_real = self%set_text(key, text)
  end function

  integer function set_reals(self, key, numbers)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: key
    real(c_double), intent(in) :: numbers(:)
    character(32*size(numbers) + 1) :: text
    write (text, "(*(g0.17, :, ', '))") numbers
    set_reals = self%set_text(key, "["//trim(text)//"]")
  end function

  integer function set_logical(self, key, truth)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: key
    logical, intent(in) :: truth
    set_logical = self%set_text(key, merge("true ", "false", truth))
  end function

  ! ---- Matrices ----

  ! Return the role's holder, emptied; or null if the matrix is refused, as `fault` says.
  function holder(self, role, rows, is_sound, fault) result(held)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, rows
    logical, intent(in) :: is_sound
    character(*), intent(in) :: fault
    type(held_matrix), pointer :: held

    held => null()
    self%handle = opened(self)
    if (role /= es_matrix .and. role /= es_overlap) then
      self%refusal = "the role is neither es_matrix nor es_overlap"
    else if (rows < 1) then
      self%refusal = "the matrix has no rows"
    else if (.not. is_sound) then
      self%refusal = fault
    else
      held => self%held(role)
      held = held_matrix(rows)
    end if
  end function

  function dense_holder(self, role, extents) result(held)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, extents(2)
    type(held_matrix), pointer :: held
    held => holder(self, role, extents(1), extents(1) == extents(2), "the matrix is not square")
  end function

  function sparse_holder(self, role, offsets, columns, values) result(held)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, columns(:)
    integer(c_int64_t), intent(in) :: offsets(:), values
    type(held_matrix), pointer :: held
    integer(c_int64_t) :: entries

    entries = 0
    if (size(offsets) > 1) entries = maxval(offsets) - offsets(1)
    held => holder(self, role, size(offsets) - 1, entries <= min(size(columns, kind=c_int64_t), values), &
                   "the offsets count more entries than there are columns or values")
    if (.not. associated(held)) return
    held%offsets = offsets
    held%columns = [columns, 0] ! An empty array would have no address.
  end function

  integer function lend(self, role, held)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role
    type(held_matrix), pointer, intent(in) :: held
    integer(c_int) :: is_complex
    type(c_ptr) :: values

    lend = es_bad_input
    if (.not. associated(held)) return
    is_complex = merge(1, 0, allocated(held%complexes) .or. associated(held%complex_product))
    values = c_null_ptr
    if (allocated(held%reals)) values = c_loc(held%reals)
    if (allocated(held%complexes)) values = c_loc(held%complexes)
    if (allocated(held%offsets)) then
      lend = es_solver_set_sparse(self%handle, role, held%rows, is_complex, c_loc(held%offsets), &
                                  c_loc(held%columns), values)
    else if (c_associated(values)) then
      lend = es_solver_set_dense(self%handle, role, held%rows, is_complex, values)
    else
      lend = es_solver_set_product(self%handle, role, held%rows, is_complex, c_funloc(multiply), &
                                   c_loc(held))
    end if
  end function

  integer function set_real_dense(self, role, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role
    real(c_double), intent(in) :: values(:, :)
    type(held_matrix), pointer :: held
    held => dense_holder(self, role, shape(values))
    if (associated(held)) held%reals = reshape(values, [size(values, kind=c_int64_t)])
    set_real_dense = lend(self, role, held)
  end function

  integer function set_complex_dense(self, role, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role
    complex(c_double_complex), intent(in) :: values(:, :)
    type(held_matrix), pointer :: held
    held => dense_holder(self, role, shape(values))
    if (associated(held)) held%complexes = reshape(values, [size(values, kind=c_int64_t)])
    set_complex_dense = lend(self, role, held)
  end function

  integer function set_long_real_sparse(self, role, offsets, columns, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, columns(:)
    integer(c_int64_t), intent(in) :: offsets(:)
    real(c_double), intent(in) :: values(:)
    type(held_matrix), pointer :: held
    held => sparse_holder(self, role, offsets, columns, size(values, kind=c_int64_t))
    if (associated(held)) held%reals = [values, 0.0_c_double]
    set_long_real_sparse = lend(self, role, held)
  end function

  integer function set_long_complex_sparse(self, role, offsets, columns, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, columns(:)
    integer(c_int64_t), intent(in) :: offsets(:)
    complex(c_double_complex), intent(in) :: values(:)
    type(held_matrix), pointer :: held
    held => sparse_holder(self, role, offsets, columns, size(values, kind=c_int64_t))
    if (associated(held)) held%complexes = [values, (0.0_c_double, 0.0_c_double)]
    set_long_complex_sparse = lend(self, role, held)
  end function

  integer function set_real_sparse(self, role, offsets, columns, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, columns(:)
    integer(c_int32_t), intent(in) :: offsets(:)
    real(c_double), intent(in) :: values(:)
    set_real_sparse = self%set_sparse(role, int(offsets, c_int64_t), columns, values)
  end function

  integer function set_complex_sparse(self, role, offsets, columns, values)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, columns(:)
    integer(c_int32_t), intent(in) :: offsets(:)
    complex(c_double_complex), intent(in) :: values(:)
    set_complex_sparse = self%set_sparse(role, int(offsets, c_int64_t), columns, values)
  end function

  integer function set_real_product(self, role, rows, product)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, rows
    procedure(es_real_product) :: product
    type(held_matrix), pointer :: held
    held => holder(self, role, rows, .true., "")
    if (associated(held)) held%real_product => product
    set_real_product = lend(self, role, held)
  end function

  integer function set_complex_product(self, role, rows, product)
    class(es_solver), intent(inout) :: self
    integer, intent(in) :: role, rows
    procedure(es_complex_product) :: product
    type(held_matrix), pointer :: held
    held => holder(self, role, rows, .true., "")
    if (associated(held)) held%complex_product => product
    set_complex_product = lend(self, role, held)
  end function

  recursive integer(c_int) function multiply(context, vectors, x, y) bind(c, name="")
    type(c_ptr), value :: context, x, y
    integer(c_int64_t), value :: vectors
    type(held_matrix), pointer :: held
    real(c_double), pointer :: real_x(:, :), real_y(:, :)
    complex(c_double_complex), pointer :: complex_x(:, :), complex_y(:, :)

    call c_f_pointer(context, held)
    if (associated(held%real_product)) then
      call c_f_pointer(x, real_x, [held%rows, vectors])
      call c_f_pointer(y, real_y, [held%rows, vectors])
      call held%real_product(real_x, real_y)
    else
      call c_f_pointer(x, complex_x, [held%rows, vectors])
      call c_f_pointer(y, complex_y, [held%rows, vectors])
      call held%complex_product(complex_x, complex_y)
    end if
    multiply = 0
  end function

  integer function set_real_start(self, vectors)
    class(es_solver), intent(inout) :: self
    real(c_double), intent(in), contiguous, target :: vectors(:, :)
    set_real_start = es_solver_set_start(opened(self), size(vectors, 1, c_int64_t), &
                                         size(vectors, 2, c_int64_t), 0, c_loc(vectors))
  end function

  integer function set_complex_start(self, vectors)
    class(es_solver), intent(inout) :: self
    complex(c_double_complex), intent(in), contiguous, target :: vectors(:, :)
    set_complex_start = es_solver_set_start(opened(self), size(vectors, 1, c_int64_t), &
                                            size(vectors, 2, c_int64_t), 1, c_loc(vectors))
  end function

  ! ---- Running ----

  integer function run(self)
    class(es_solver), intent(inout) :: self
    run = es_solver_run(opened(self))
  end function

  integer function run_next(self)
    class(es_solver), intent(inout) :: self
    run_next = es_solver_run_next(opened(self))
  end function

  integer function set_checkpoints(self, folder)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: folder
    set_checkpoints = es_solver_set_checkpoints(opened(self), trim(folder)//c_null_char)
  end function

  integer function record(self, ledger)
    class(es_solver), intent(inout) :: self
    character(*), intent(in) :: ledger
    record = es_solver_record(opened(self), trim(ledger)//c_null_char)
  end function

  ! ---- Results, which are copies ----

  function numbers_of(self, address) result(numbers)
    class(es_solver), intent(in) :: self
    procedure(es_solver_message) :: address
    real(c_double), allocatable :: numbers(:)
    real(c_double), pointer :: kept(:)

    allocate (numbers(0))
    if (.not. c_associated(self%handle)) return
    if (es_solver_count(self%handle) == 0) return
    call c_f_pointer(address(self%handle), kept, [es_solver_count(self%handle)])
    numbers = kept
  end function

  function text_of(self, address) result(text)
    class(es_solver), intent(in) :: self
    procedure(es_solver_message) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)

    text = ""
    if (.not. c_associated(self%handle)) return
    call c_f_pointer(address(self%handle), letters, [strlen(address(self%handle))])
    text = repeat(" ", size(letters))
    if (size(letters) > 0) text = transfer(letters, text)
  end function

  function eigenvalues(self)
    class(es_solver), intent(in) :: self
    real(c_double), allocatable :: eigenvalues(:)
    eigenvalues = numbers_of(self, es_solver_eigenvalues)
  end function

  function residuals(self)
    class(es_solver), intent(in) :: self
    real(c_double), allocatable :: residuals(:)
    residuals = numbers_of(self, es_solver_residuals)
  end function

  function errors(self)
    class(es_solver), intent(in) :: self
    real(c_double), allocatable :: errors(:)
    errors = numbers_of(self, es_solver_errors)
  end function

  integer(c_int64_t) function matvecs(self)
    class(es_solver), intent(in) :: self
    matvecs = 0
    if (c_associated(self%handle)) matvecs = es_solver_matvecs(self%handle)
  end function

  function message(self)
    class(es_solver), intent(in) :: self
    character(:), allocatable :: message
    message = text_of(self, es_solver_message)
    if (allocated(self%refusal)) message = self%refusal
  end function

  function warnings(self)
    class(es_solver), intent(in) :: self
    character(:), allocatable :: warnings
    warnings = text_of(self, es_solver_warnings)
  end function

  function summary(self)
    class(es_solver), intent(in) :: self
    character(:), allocatable :: summary
    summary = text_of(self, es_solver_summary)
  end function

  ! Return the rows and the number of the eigenvectors, of which there are none if none were kept.
  function extents_of(solver) result(extents)
    type(c_ptr), intent(in) :: solver
    integer(c_int64_t) :: extents(2)
    extents = [es_solver_rows(solver), es_solver_count(solver)]
    if (.not. c_associated(es_solver_eigenvectors(solver))) extents(2) = 0
  end function

  integer function get_real_vectors(self, vectors)
    class(es_solver), intent(inout) :: self
    real(c_double), allocatable, intent(out) :: vectors(:, :)
    real(c_double), pointer :: kept(:, :)
    integer(c_int64_t) :: extents(2)

    extents = extents_of(opened(self))
    get_real_vectors = es_bad_input
    if (es_solver_is_complex(self%handle) /= 0) then
      self%refusal = "the eigenvectors are complex, and the array is real"
      return
    end if
    get_real_vectors = es_success
    allocate (vectors(extents(1), extents(2)))
    if (extents(2) == 0) return
    call c_f_pointer(es_solver_eigenvectors(self%handle), kept, extents)
    vectors = kept
  end function

  integer function get_complex_vectors(self, vectors)
    class(es_solver), intent(inout) :: self
    complex(c_double_complex), allocatable, intent(out) :: vectors(:, :)
    complex(c_double_complex), pointer :: kept(:, :)
    real(c_double), allocatable :: reals(:, :)
    integer(c_int64_t) :: extents(2)

    extents = extents_of(opened(self))
    get_complex_vectors = es_success
    allocate (vectors(extents(1), extents(2)))
    if (extents(2) == 0) return
    if (es_solver_is_complex(self%handle) == 0) then
      get_complex_vectors = self%get_real_vectors(reals)
      vectors = reals
    else
      call c_f_pointer(es_solver_eigenvectors(self%handle), kept, extents)
      vectors = kept
    end if
  end function
end module
