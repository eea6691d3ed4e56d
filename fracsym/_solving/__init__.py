"""What joins the symbolic and numeric sides: arguments, solvers and solutions."""
